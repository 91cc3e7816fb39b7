import { type ChildProcess, fork } from 'node:child_process';
import type { Config } from '../config/load.js';
import { ConfigError, UserError } from '../errors.js';
import type { FromServing, ToServing } from './messages.js';

/** The supervisor's handle on a process that runs src/serving/main.ts. */
export class ServingProcess {
  /** Resolves to what it runs, for the log, or rejects with the reason that it could not start. */
  readonly ready: Promise<object>;
  /** Resolves to a description of an unclean end, or to undefined. */
  readonly ended: Promise<string | undefined>;
  private readonly child: ChildProcess;

  constructor(config: Config, listenerFd: number) {
    const child = fork(new URL('../serving/main.js', import.meta.url), {
      stdio: ['ignore', 'inherit', 'inherit', 'ipc', listenerFd],
    });
    this.child = child;
    this.ended = new Promise((resolve) => {
      child.on('error', (error) => resolve(error.message));
      child.on('close', (code, signal) => resolve(signal ?? (code === 0 ? undefined : `exit code ${code}`)));
    });
    this.ready = new Promise((resolve, reject) => {
      child.on('message', (message: FromServing) => {
        if (message.type === 'ready') resolve(message.summary);
        else reject(new (message.exitCode === 2 ? ConfigError : UserError)(message.message));
      });
      void this.ended.then((how) => reject(new UserError(`The serving process ended during start-up (${how}).`)));
    });
    this.send({ type: 'start', config });
  }

  drain(): void {
    this.send({ type: 'drain' });
  }

  kill(): void {
    this.child.kill('SIGKILL');
  }

  send(message: ToServing): void {
    // If the process is gone, `ended` tells.
    this.child.send(message, () => {});
  }
}
