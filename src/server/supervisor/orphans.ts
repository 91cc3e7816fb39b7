import { system } from '../../base/system.js';

/** As PID 1 we inherit every process whose parent has gone, such as a script's background command. */
export function reapOrphans(ownChildren: () => number[]): void {
  const reap = (): void => {
    if (!system().reapOrphans(ownChildren())) setTimeout(reap, 10).unref();
  };
  process.on('SIGCHLD', reap);
}
