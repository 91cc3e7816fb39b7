// How many threads the machine has room for.
import { readFileSync } from 'node:fs';
import { availableParallelism, totalmem } from 'node:os';
import { join } from 'node:path';
import type { PoolSize } from '../engine/pool.js';
import type { Config } from './load.js';

const DEFAULT_MEMORY_LIMIT = 128 << 20;
/** Each thread may hold a database connection, and MySQL allows 151. */
const MAX_AUTOMATIC_THREADS = 64;

/** For a pool in one serving process. `num` is a worker's own thread count, or 0. */
export function poolSize(config: Config, num = 0, memory = availableMemory()): PoolSize {
  const { workers, max_workers, processes } = config.server;
  const given = num || workers;
  if (given) return { min: given, max: Math.max(given, max_workers) };

  const min = Math.max(4, Math.ceil((2 * cpuCount()) / processes));
  if (max_workers) return { min: Math.min(min, max_workers), max: max_workers };
  const perThread = Math.max(config.php.memory_limit ?? 0, 0) || DEFAULT_MEMORY_LIMIT;
  const busyPools = config.sites.reduce(
    (sum, site) => sum + Math.max(1, site.workers.length) + site.websockets.length,
    0,
  );
  const affordable = memory / 2 / perThread / busyPools;
  return { min, max: Math.max(min, Math.floor(Math.min(affordable, MAX_AUTOMATIC_THREADS) / processes)) };
}

function availableMemory(): number {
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
