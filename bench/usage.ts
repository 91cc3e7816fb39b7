// What some processes and their descendants use, from /proc.
import { readdirSync, readFileSync } from 'node:fs';

const MS_PER_TICK = 10;

export function childrenOf(pid: number): number[] {
  return readdirSync(`/proc/${pid}/task`).flatMap((task) =>
    readFileSync(`/proc/${pid}/task/${task}/children`, 'utf8').split(' ').filter(Boolean).map(Number),
  );
}

function sumOverTree(pids: number[], of: (pid: number) => number): number {
  return pids.reduce((sum, pid) => sum + of(pid) + sumOverTree(childrenOf(pid), of), 0);
}

/** User and system time so far. */
export function cpuMs(pids: number[]): number {
  return sumOverTree(pids, (pid) => {
    const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1]?.split(' ') ?? [];
    return (Number(fields[11]) + Number(fields[12])) * MS_PER_TICK;
  });
}

/** Proportional set size: a page that several processes share is divided among them. */
export function memoryMb(pids: number[]): number {
  const kilobytes = (pid: number): number =>
    Number(/^Pss:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/smaps_rollup`, 'utf8'))?.[1]);
  return sumOverTree(pids, kilobytes) / 1024;
}
