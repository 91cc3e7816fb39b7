// The CPUs and the memory that this process may use.
import { readFileSync } from 'node:fs';
import { availableParallelism, totalmem } from 'node:os';
import { join } from 'node:path';

export function availableMemory(): number {
  return Math.min(totalmem(), process.constrainedMemory() || Number.POSITIVE_INFINITY);
}

export function cpuCount(): number {
  return Math.min(availableParallelism(), cgroupCpus());
}

/** The CPU quota of this process's cgroup and its parents, rounded up. Node 20 knows only the affinity mask. */
export function cgroupCpus(root = '/'): number {
  const read = (...path: string[]): string => {
    try {
      return readFileSync(join(root, ...path), 'utf8').trim();
    } catch {
      return '';
    }
  };
  const group = (/^0::(.*)$/m.exec(read('proc/self/cgroup'))?.[1] ?? '').split('/');
  const limits = group.map((_, depth) => read('sys/fs/cgroup', ...group.slice(0, depth + 1), 'cpu.max').split(' '));
  limits.push([read('sys/fs/cgroup/cpu/cpu.cfs_quota_us'), read('sys/fs/cgroup/cpu/cpu.cfs_period_us')]);
  return Math.min(
    ...limits.map(([quota, period]) => Math.ceil(Number(quota) / Number(period))).filter((cpus) => cpus > 0),
  );
}
