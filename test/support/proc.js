import { readdirSync, readFileSync } from 'node:fs';

const read = (path) => {
  try {
    return readFileSync(`/proc/${path}`, 'utf8');
  } catch {
    return '';
  }
};

export const childrenOf = (pid) => read(`${pid}/task/${pid}/children`).split(' ').filter(Boolean).map(Number);
export const childrenOfThreads = (pid) =>
  readdirSync(`/proc/${pid}/task`).flatMap((id) => read(`${pid}/task/${id}/children`).split(' ').filter(Boolean));
/** One that has ended is still a child until the supervisor has seen that. */
export const servingPids = (server) => childrenOf(server.started.pid).filter(isAlive);
export const servingPid = (server) => servingPids(server)[0];
export const commandOf = (pid) => read(`${pid}/cmdline`);
export const isAlive = (pid) => /^State:\s+[^Z]/m.test(read(`${pid}/status`));
export const statusField = (pid, name) => new RegExp(`^${name}:\\s*(.*)`, 'm').exec(read(`${pid}/status`))?.[1];

/** VmRSS is the memory in use now, and VmHWM the most there has been. */
export const megabytes = (pid, field) => Number.parseInt(statusField(pid, field), 10) / 1024;

export function phpThreads(server) {
  const pid = servingPid(server);
  return readdirSync(`/proc/${pid}/task`).filter((id) => read(`${pid}/task/${id}/comm`) === 'php\n').length;
}
