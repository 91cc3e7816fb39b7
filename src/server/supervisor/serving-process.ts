import { type ChildProcess, fork } from 'node:child_process';
import { closeSync, existsSync } from 'node:fs';
import { errorOf, UserError } from '../../base/errors.js';
import { system } from '../../base/system.js';
import { type RunningScript, readScoreboard } from '../../engine/scoreboard.js';
import { readStartupLog } from '../../engine/startup-log.js';
import type { Sequencer } from '../../features/mercure/sequencer.js';
import type { SocketHandle } from '../../http/connections/socket-handles.js';
import type { Answers, FromServing, Question, Start, ToServing } from '../messages.js';

export interface Ending {
  /** A signal's name, or "exit code 1". */
  how: string;
  /** It left by itself, or we killed it. */
  expected: boolean;
  running: RunningScript[];
  /** What PHP reported, if it ended the process while starting. */
  startupErrors: string;
}

export type MessageListener = (from: ServingProcess, message: FromServing, handle: SocketHandle | undefined) => void;

/** How long a process gets to confirm a message, before we go on without. */
const ANSWER_TIMEOUT_MS = 2000;

/** The supervisor's handle on a process that runs src/serving-main.ts. */
export class ServingProcess {
  /** Resolves to what it runs, for the log, or rejects with the reason that it could not start. */
  readonly booted: Promise<object>;
  readonly ended: Promise<Ending>;
  /** When it booted, by performance.now(). */
  bootedAt: number | undefined;
  private readonly child: ChildProcess;
  private readonly awaited: { type: FromServing['type']; resolve(): void }[] = [];
  private readonly questions = new Map<number, (answer?: unknown) => void>();
  private lastTicket = 0;
  private killed = false;

  constructor(start: Start, listenerFds: number[], cwd: string, listener: MessageListener, sequencer?: Sequencer) {
    // Scripts can read the environment, and must not command the server.
    const env = Object.entries(process.env).filter(([name]) => !/^EPHPM_NODE_API__?SECRET$/.test(name));
    const config = { ...start.config, node_api: { ...start.config.node_api, secret: undefined } };
    const scoreboard = system().createMemoryFile();
    const startupLog = system().createMemoryFile();
    const child = fork(new URL('../../serving-main.js', import.meta.url), {
      cwd: existsSync(cwd) ? cwd : '/',
      env: Object.fromEntries(env),
      // For src/http/buffer-gc.ts.
      execArgv: [...process.execArgv, '--expose-gc'],
      stdio: ['ignore', 'inherit', 'inherit', 'ipc', scoreboard, startupLog, ...listenerFds],
    });
    this.child = child;
    this.send({ ...start, config });
    const link = sequencer?.attach((message, onSent) => child.connected && child.send(message, () => onSent?.()));
    this.ended = new Promise<string>((resolve) => {
      child.on('error', (error) => resolve(error.message));
      child.on('exit', (code, signal) => resolve(signal ?? `exit code ${code}`));
    }).then((how) => {
      const running = readScoreboard(scoreboard);
      const startupErrors = readStartupLog(startupLog);
      for (const fd of [scoreboard, startupLog]) closeSync(fd);
      for (const { resolve } of this.awaited.splice(0)) resolve();
      for (const settle of this.questions.values()) settle();
      link?.detach();
      return { how, running, startupErrors, expected: this.killed || how === 'exit code 0' };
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
        } else if (message.type === 'bus') {
          link?.receive(message);
        } else if (message.type === 'answer') {
          this.questions.get(message.ticket)?.(message.answer);
        } else if (message.type === 'kill-me') {
          this.kill();
        } else {
          listener(this, message, handle as SocketHandle | undefined);
        }
      });
      void this.ended.then(({ how, startupErrors }) => {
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

  /** Resolves at its answer, its end, or a timeout. */
  ask(message: ToServing, answer: FromServing['type']): Promise<void> {
    this.send(message);
    return new Promise((resolve) => {
      this.awaited.push({ type: answer, resolve });
      setTimeout(resolve, ANSWER_TIMEOUT_MS).unref();
    });
  }

  /** Resolves to undefined at its end, or a timeout. */
  question<Q extends Question>(question: Q, timeoutMs: number): Promise<Answers[Q['about']] | undefined> {
    const ticket = ++this.lastTicket;
    this.send({ type: 'question', ticket, question });
    return new Promise((resolve) => {
      const settle = (answer?: unknown): void => {
        clearTimeout(timer);
        this.questions.delete(ticket);
        resolve(answer as Answers[Q['about']] | undefined);
      };
      const timer = setTimeout(settle, timeoutMs).unref();
      this.questions.set(ticket, settle);
    });
  }

  kill(): void {
    this.killed = true;
    this.child.kill('SIGKILL');
  }
}
