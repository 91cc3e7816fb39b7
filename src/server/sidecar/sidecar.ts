import { type ChildProcess, fork } from 'node:child_process';
import { errorMessage, errorOf, UserError } from '../../base/errors.js';
import { CrashBackoff } from '../supervisor/crash-backoff.js';
import type { Listener } from '../supervisor/listener.js';
import type { Setup } from '../supervisor/setup.js';
import type { FromSide, SideSettings, ToSide } from './main.js';

const LISTENER_FD = 4;
const ANSWER_TIMEOUT_MS = 4500;
/** For its goodbyes. */
const EXIT_TIMEOUT_MS = 1000;

export interface Side {
  /** Follows "the process for". */
  purpose: string;
  main: URL;
  settingsOf(setup: Setup): object;
}

/** A process that answers on a socket of its own. It outlasts reloads, and so do its connections. */
export class SideProcess<Question = never> {
  private readonly backoff = new CrashBackoff();
  private readonly asked = new Map<number, (message: FromSide) => void>();
  private lastTicket = 0;
  private child: ChildProcess | undefined;
  private ended: Promise<unknown> = Promise.resolve();
  private timer: NodeJS.Timeout | undefined;
  private state: 'starting' | 'serving' | 'stopping' = 'starting';

  constructor(
    private readonly side: Side,
    private setup: Setup,
    readonly listener: Listener,
  ) {}

  get pid(): number | undefined {
    return this.child?.pid;
  }

  /** After one success, it is started again whenever it ends. */
  async start(): Promise<void> {
    const child = fork(this.side.main, { cwd: '/', stdio: ['ignore', 'inherit', 'inherit', 'ipc', this.listener.fd] });
    const since = performance.now();
    this.child = child;
    child.on('message', (message: FromSide) => this.asked.get(message.ticket)?.(message));
    this.ended = new Promise<string>((resolve) => {
      child.on('error', (error) => resolve(error.message));
      child.on('exit', (code, signal) => resolve(signal ?? `exit code ${code}`));
    }).then((how) => this.onEnded(how, performance.now() - since));
    await this.send({ settings: this.settings }).catch((error) => {
      child.kill('SIGKILL');
      throw error;
    });
    if (this.state === 'starting') this.state = 'serving';
  }

  update(setup: Setup): void {
    this.setup = setup;
    this.send({ settings: this.settings }).catch(() => {});
  }

  /** Rejects with a UserError if it does not answer. */
  ask(question: Question): Promise<unknown> {
    return this.send({ question }, ANSWER_TIMEOUT_MS);
  }

  async stop(): Promise<void> {
    const { child } = this;
    this.state = 'stopping';
    clearTimeout(this.timer);
    this.listener.close();
    if (child?.connected) child.disconnect();
    const timer = setTimeout(() => child?.kill('SIGKILL'), EXIT_TIMEOUT_MS);
    await this.ended;
    clearTimeout(timer);
  }

  private get settings(): SideSettings {
    const { config, account } = this.setup;
    return { ...this.side.settingsOf(this.setup), logging: config.logging, account, listenerFd: LISTENER_FD };
  }

  private send(message: Omit<ToSide, 'ticket'>, timeoutMs?: number): Promise<unknown> {
    const ticket = ++this.lastTicket;
    return new Promise((resolve, reject) => {
      const giveUp = (): void => {
        this.asked.delete(ticket);
        reject(new UserError(`The process for ${this.side.purpose} does not answer.`));
      };
      if (!this.child?.connected) return giveUp();
      const timer = timeoutMs ? setTimeout(giveUp, timeoutMs) : undefined;
      this.asked.set(ticket, ({ answer, failure }) => {
        clearTimeout(timer);
        this.asked.delete(ticket);
        return failure ? reject(errorOf(failure)) : resolve(answer);
      });
      this.child.send({ ...message, ticket }, () => {});
    });
  }

  private onEnded(how: string, lifeMs: number): void {
    const error = `The process for ${this.side.purpose} died with ${how}.`;
    for (const [ticket, settle] of this.asked) settle({ ticket, failure: { error, exitCode: 1 } });
    if (this.state !== 'serving') return;
    this.setup.log.error(`${error} Starting another.`);
    const restart = (): unknown => this.start().catch((error) => this.setup.log.error(errorMessage(error)));
    this.timer = setTimeout(restart, this.backoff.next(lifeMs));
  }
}
