import { type ChildProcess, fork } from 'node:child_process';
import { errorMessage, errorOf, UserError } from '../errors.js';
import { placeOf, storeOf } from '../kv/place.js';
import type { KvSettings, KvStarted } from '../kv/server-main.js';
import { CrashBackoff } from './crash-backoff.js';
import type { Listener } from './listener.js';
import type { Setup } from './setup.js';

const LISTENER_FD = 4;

/** The process that answers on kv.listen. It outlasts reloads, and so do its connections. */
export class KvProcess {
  private readonly backoff = new CrashBackoff();
  private child: ChildProcess | undefined;
  private ended: Promise<unknown> = Promise.resolve();
  private timer: NodeJS.Timeout | undefined;
  private state: 'starting' | 'serving' | 'stopping' = 'starting';

  constructor(
    private setup: Setup,
    readonly listener: Listener,
  ) {}

  get pid(): number | undefined {
    return this.child?.pid;
  }

  /** Rejects if it cannot open the store. After one success, it is started again whenever it ends. */
  start(): Promise<void> {
    const child = fork(new URL('../kv/server-main.js', import.meta.url), {
      cwd: '/',
      stdio: ['ignore', 'inherit', 'inherit', 'ipc', this.listener.fd],
    });
    const since = performance.now();
    this.child = child;
    this.update(this.setup);
    const ended = new Promise<string>((resolve) => {
      child.on('error', (error) => resolve(error.message));
      child.on('exit', (code, signal) => resolve(signal ?? `exit code ${code}`));
    });
    this.ended = ended.then((how) => this.onEnded(how, performance.now() - since));
    return new Promise((resolve, reject) => {
      child.once('message', ({ failure }: KvStarted) => {
        if (failure) child.kill('SIGKILL');
        else if (this.state === 'starting') this.state = 'serving';
        return failure ? reject(errorOf(failure)) : resolve();
      });
      void ended.then((how) => reject(new UserError(`The process for kv.listen ended during start-up (${how}).`)));
    });
  }

  update(setup: Setup): void {
    this.setup = setup;
    const { config, account } = setup;
    const { logging, kv } = config;
    const place = placeOf(config, storeOf(config));
    const settings: KvSettings = { place, password: kv.password, logging, account, listenerFd: LISTENER_FD };
    if (this.child?.connected) this.child.send(settings, () => {});
  }

  /** Every write that it has acknowledged is in the store already. */
  async stop(): Promise<void> {
    this.state = 'stopping';
    clearTimeout(this.timer);
    this.listener.close();
    this.child?.kill('SIGKILL');
    await this.ended;
  }

  private onEnded(how: string, lifeMs: number): void {
    if (this.state !== 'serving') return;
    this.setup.log.error(`The process for kv.listen died with ${how}. Starting another.`);
    const restart = (): unknown => this.start().catch((error) => this.setup.log.error(errorMessage(error)));
    this.timer = setTimeout(restart, this.backoff.next(lifeMs));
  }
}
