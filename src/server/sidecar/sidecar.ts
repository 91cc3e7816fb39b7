import { type ChildProcess, fork } from 'node:child_process';
import { errorMessage, errorOf, UserError } from '../../base/errors.js';
import { Tickets } from '../channel.js';
import type { Listener } from '../listener.js';
import { CrashBackoff } from '../supervisor/crash-backoff.js';
import type { RunningServer } from '../supervisor/part.js';
import type { FromSidecar, SidecarSettings, ToSidecar } from './main.js';

const LISTENER_FD = 4;
const ANSWER_TIMEOUT_MS = 4500;
/** For its goodbyes. */
const EXIT_TIMEOUT_MS = 1000;

export interface SidecarSpec {
  /** Follows "the process for". */
  purpose: string;
  main: URL;
  listener: Listener;
}

type Given<Settings> = Settings & Omit<SidecarSettings, 'listenerFd'>;

/** A process that answers on a socket of its own. It outlasts reloads, and so do its connections. */
export class Sidecar<Settings extends object, Question = never> {
  private readonly backoff = new CrashBackoff();
  private readonly tickets = new Tickets<Omit<FromSidecar, 'ticket'>>();
  private settings: SidecarSettings | undefined;
  private child: ChildProcess | undefined;
  private ended: Promise<unknown> = Promise.resolve();
  private timer: NodeJS.Timeout | undefined;
  private state: 'starting' | 'serving' | 'stopping' = 'starting';

  constructor(
    private readonly spec: SidecarSpec,
    private readonly server: Pick<RunningServer, 'log'>,
  ) {}

  get pid(): number | undefined {
    return this.child?.pid;
  }

  /** The first call starts the process, and rejects if that fails. */
  async configure(settings: Given<Settings>): Promise<void> {
    const isFirst = this.settings === undefined;
    this.settings = { ...settings, listenerFd: LISTENER_FD };
    if (isFirst) await this.start();
    else this.send({ settings: this.settings }).catch(() => {});
  }

  /** Rejects with a UserError if it does not answer. */
  ask(question: Question): Promise<unknown> {
    return this.send({ question }, ANSWER_TIMEOUT_MS);
  }

  async stop(): Promise<void> {
    const { child } = this;
    this.state = 'stopping';
    clearTimeout(this.timer);
    this.spec.listener.close();
    if (child?.connected) child.disconnect();
    const timer = setTimeout(() => child?.kill('SIGKILL'), EXIT_TIMEOUT_MS);
    await this.ended;
    clearTimeout(timer);
  }

  /** After one success, it is started again whenever it ends. */
  private async start(): Promise<void> {
    const child = fork(this.spec.main, {
      cwd: '/',
      stdio: ['ignore', 'inherit', 'inherit', 'ipc', this.spec.listener.fd],
    });
    const since = performance.now();
    this.child = child;
    child.on('message', (message: FromSidecar) => this.tickets.settle(message.ticket, message));
    this.ended = new Promise<string>((resolve) => {
      child.on('error', (error) => resolve(error.message));
      child.on('exit', (code, signal) => resolve(signal ?? `exit code ${code}`));
    }).then((how) => this.onEnded(how, performance.now() - since));
    await this.send({ settings: this.settings as SidecarSettings }).catch((error) => {
      child.kill('SIGKILL');
      throw error;
    });
    if (this.state === 'starting') this.state = 'serving';
  }

  private async send(message: Omit<ToSidecar, 'ticket'>, timeoutMs?: number): Promise<unknown> {
    const { child } = this;
    const reply =
      child?.connected && (await this.tickets.ask((ticket) => child.send({ ...message, ticket }, () => {}), timeoutMs));
    if (!reply) throw new UserError(`The process for ${this.spec.purpose} does not answer.`);
    if (reply.failure) throw errorOf(reply.failure);
    return reply.answer;
  }

  private onEnded(how: string, lifeMs: number): void {
    const error = `The process for ${this.spec.purpose} died with ${how}.`;
    this.tickets.settleAll({ failure: { error, exitCode: 1 } });
    if (this.state !== 'serving') return;
    this.server.log.error(`${error} Starting another.`);
    const restart = (): unknown => this.start().catch((error) => this.server.log.error(errorMessage(error)));
    this.timer = setTimeout(restart, this.backoff.next(lifeMs));
  }
}
