import { type ChildProcess, fork } from 'node:child_process';
import { closeSync, existsSync } from 'node:fs';
import { errorOf, UserError } from '../../base/errors.js';
import { system } from '../../base/system.js';
import { readScoreboard } from '../../engine/scoreboard.js';
import { readStartupLog } from '../../engine/startup-log.js';
import type { SocketHandle } from '../../http/connections/socket-handles.js';
import { answerCall, type CallMessage, Tickets } from '../channel.js';
import type { FromServing, ToServing } from '../messages.js';
import type { Child, Ending, Role } from './part.js';
import type { Setup } from './setup.js';

export interface Launch {
  /** The entry point of a serving process. */
  main: URL;
  listenerFds: number[];
  retriesBoot: boolean;
}

export type MessageListener = (from: ServingProcess, message: FromServing, handle: SocketHandle | undefined) => void;

/** How long a process gets to confirm a message, before we go on without. */
const ANSWER_TIMEOUT_MS = 2000;

/** The supervisor's handle on a process that serves. */
export class ServingProcess implements Child {
  /** Resolves to what it runs, for the log, or rejects with the reason that it could not start. */
  readonly booted: Promise<object>;
  readonly ended: Promise<Ending>;
  /** When it booted, by performance.now(). */
  bootedAt: number | undefined;
  private readonly child: ChildProcess;
  private readonly awaited: { type: FromServing['type']; resolve(): void }[] = [];
  private readonly tickets = new Tickets();
  private killed = false;

  constructor(
    { release, account, parts }: Setup,
    { main, listenerFds, retriesBoot }: Launch,
    public role: Role | undefined,
    listener: MessageListener,
  ) {
    const { config, cwd, env, needed } = release();
    const scoreboard = system().createMemoryFile();
    const startupLog = system().createMemoryFile();
    const child = fork(main, {
      cwd: existsSync(cwd) ? cwd : '/',
      env,
      stdio: ['ignore', 'inherit', 'inherit', 'ipc', scoreboard, startupLog, ...listenerFds],
    });
    this.child = child;
    const forFeatures = Object.fromEntries([...parts].map(([name, part]) => [name, part.forServing?.()]));
    this.send({ type: 'start', config, account, needed, retriesBoot, listeners: listenerFds.length, forFeatures });
    for (const part of parts.values()) part.onChildStarted?.(this);

    let startupErrors = '';
    this.ended = new Promise<string>((resolve) => {
      child.on('error', (error) => resolve(error.message));
      child.on('exit', (code, signal) => resolve(signal ?? `exit code ${code}`));
    }).then((how) => {
      const running = readScoreboard(scoreboard);
      startupErrors = readStartupLog(startupLog);
      for (const fd of [scoreboard, startupLog]) closeSync(fd);
      for (const { resolve } of this.awaited.splice(0)) resolve();
      this.tickets.settleAll();
      const ending = { how, running, expected: this.killed || how === 'exit code 0' };
      for (const part of parts.values()) part.onChildEnded?.(this, ending);
      return ending;
    });

    this.booted = new Promise((resolve, reject) => {
      child.on('message', (message: FromServing, handle) => {
        const index = this.awaited.findIndex(({ type }) => type === message.type);
        if (index >= 0) this.awaited.splice(index, 1)[0]?.resolve();
        if (message.type === 'booted') {
          this.bootedAt = performance.now();
          resolve(message.summary);
        } else if (message.type === 'failed') {
          reject(errorOf(message.failure));
          this.kill();
        } else if (message.type === 'call') {
          answerCall(parts.get(message.feature)?.answers, message, (reply) => this.send(reply), this);
        } else if (message.type === 'result') {
          this.tickets.settle(message.ticket, message.result);
        } else if (message.type === 'kill-me') {
          this.kill();
        } else {
          listener(this, message, handle as SocketHandle | undefined);
        }
      });
      void this.ended.then(({ how }) => {
        // What PHP reported, if it ended the process while starting.
        const reason = startupErrors && `PHP failed to start:\n${startupErrors}`;
        reject(new UserError(reason || `The serving process ended during start-up (${how}).`));
      });
    });
  }

  get pid(): number | undefined {
    return this.child.pid;
  }

  /** If the process is gone, `ended` tells. A handle is closed here once it has been sent. */
  send(message: ToServing, handle?: SocketHandle): void {
    if (this.child.connected) this.child.send(message, handle, {}, () => handle?.close());
    else handle?.close();
  }

  call(message: CallMessage, onSent?: () => void): void {
    if (this.child.connected) this.child.send(message, () => onSent?.());
  }

  /** Resolves at its answer, its end, or a timeout. */
  confirm(message: ToServing, answer: FromServing['type']): Promise<void> {
    this.send(message);
    return new Promise((resolve) => {
      this.awaited.push({ type: answer, resolve });
      setTimeout(resolve, ANSWER_TIMEOUT_MS).unref();
    });
  }

  /** Resolves to undefined at its end, or a timeout. */
  ask(messageFor: (ticket: number) => ToServing, timeoutMs: number): Promise<unknown> {
    return this.tickets.ask((ticket) => this.send(messageFor(ticket)), timeoutMs);
  }

  kill(): void {
    this.killed = true;
    this.child.kill('SIGKILL');
  }
}
