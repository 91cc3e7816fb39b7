import { ConfigError, errorMessage, UserError, withUserErrors } from '../base/errors.js';
import type { Logger } from '../base/logging/logger.js';
import { extensionDir, phpBinary } from '../base/native-files.js';
import { type Inspector, loadEngineAddon, type QueueState, type StackFrame, type Variables } from './addon.js';
import { Blocks } from './blocks.js';
import { CallBursts } from './call-bursts.js';
import type { Host, HostReply } from './host-calls.js';
import { Pool, type PoolSize, type WorkerListener } from './pool.js';
import { parseLine, type RunningScript } from './scoreboard.js';
import { addedEnvironment, iniQuantity, iniText, type PhpSettings } from './settings.js';
import { Slots } from './slots.js';
import {
  EventType,
  type PhpRequest,
  packText,
  parseContext,
  RequestBatch,
  type ResponseHead,
  readEvents,
  type Usage,
  unpackHead,
} from './wire.js';

export type PhpLogLevel = 'debug' | 'info' | 'warn' | 'error';

/** Is told how one request fares in PHP. */
export interface RunObserver {
  onQueued(pool: Pool, hasBody: boolean): void;
  /** They are only lent. */
  onRecords(bytes: Buffer): void;
  onSlow(stack: StackFrame[]): void;
  /** It is only lent, until the sink has had the last output. */
  onRun(usage: Usage): void;
  /** The sink calls these two: the first for a short response that has gone in one write, and else the second. */
  onSentWhole(status: number): void;
  follow(isGone?: boolean): void;
}

/** Where one request's response goes. */
export interface ResponseSink {
  readonly observer?: RunObserver | undefined;
  readonly log?: Logger;
  /** The request, for the log. */
  describe(): object;
  /** A 1xx response. */
  interim(head: ResponseHead): void;
  /**
   * `head` comes with the first call, unless PHP never ran. Every chunk but the last must be acknowledged,
   * or the script waits once a megabyte is outstanding. A chunk is only lent: see Blocks.
   */
  output(head: ResponseHead | undefined, chunk: Buffer, last: boolean): void;
  /** The script has passed its deadline. Its last output may still follow, or never. */
  timeOut(): void;
  /** For a message, before its last output. See kReply in native/pool/wire.h. */
  reply?(outcome: number, text: string, body: Buffer): void;
}

export interface EngineListener {
  /** `context` is what the script gave to frankenphp_log(). */
  onLog(level: PhpLogLevel, message: string, sink: ResponseSink | undefined, context: unknown): void;
  /** A script waits in opcache_reset() for finishReset(ticket). Call restart() first. */
  onCodeReset(ticket: number): void;
  /** From now on this process compiles every script for every request. */
  onOpcacheFull(): void;
  host: Host;
  /** What the TypeScript extensions declare. */
  manifest?: Buffer | undefined;
  /** What each request tells its observer. */
  observing?: 'usage' | 'spans' | undefined;
}

/** Memory files, which the engine takes. A parent process that has them too can read them after a crash. */
export interface EngineFiles {
  scoreboardFd: number;
  /** Gets stderr and PHP's fatal errors while PHP starts. */
  startupLogFd?: number;
}

export interface Overdue {
  /** Names this run of this script. */
  serial: number;
  pool: Pool;
  byMs: number;
  running: RunningScript;
  /** Unless the response is complete, or the script is a worker that is booting. */
  sink: ResponseSink | undefined;
}

export interface WorkerPoolOptions {
  name: string;
  size: PoolSize;
  /** Per boot of the script; 0 for no limit. */
  maxRequests: number;
  /** Below the process's environment, and above it. */
  defaultEnv: Variables;
  env: Variables;
  /** Names the script, and is what it sees in $_SERVER as it boots. */
  bootRequest: PhpRequest;
  listener: WorkerListener;
}

const LOG_LEVELS: Record<number, PhpLogLevel> = { 20: 'debug', 30: 'info', 40: 'warn', 50: 'error' };

/** PHP inside this process. There can be one, and it lasts as long as the process. */
export class Engine {
  private readonly addon = loadEngineAddon();
  private readonly batch = new RequestBatch((requests, size) => this.addon.submit(requests, size));
  private readonly jobs = new Slots<{ sink: ResponseSink; pool: Pool }>();
  readonly blocks = new Blocks((block) => this.addon.freeBlock(block));
  readonly pools: Pool[] = [];
  private readonly bursts = new CallBursts();
  readonly inspector: Inspector = this.addon;
  private readonly usage: Usage | undefined;
  private readonly env: Variables;
  private turnScheduled = false;
  private moreEventsDue = false;

  constructor(
    settings: PhpSettings,
    { scoreboardFd, startupLogFd = -1 }: EngineFiles,
    private readonly listener: EngineListener,
  ) {
    this.env = { ...(process.env as Variables), ...addedEnvironment(settings) };
    // Frameworks pick their worker loop by this.
    delete this.env.FRANKENPHP_WORKER;
    const options = {
      iniFile: settings.iniFile ?? '',
      iniOverrides: iniText(settings.iniOverrides),
      bodyLimit: iniQuantity(settings.bodyLimit),
      extensionDir,
      phpBinary,
      env: this.env,
      scoreboardFd,
      startupLogFd,
      blockMemory: this.blocks.memory,
      eventMemory: this.blocks.events,
      manifest: listener.manifest ?? Buffer.alloc(0),
      observing: [undefined, 'usage', 'spans'].indexOf(listener.observing),
    };
    this.usage = listener.observing && { queueMs: 0, phpMs: 0, peakKb: 0, takenAt: 0 };
    let clash: string | undefined;
    try {
      clash = this.addon.start(options, this.takeEvents);
    } catch (error) {
      this.keepProcessAlive(false);
      throw new UserError(errorMessage(error));
    }
    if (clash === undefined) return;
    this.keepProcessAlive(false);
    throw new ConfigError(clash);
  }

  /** It does at first. */
  keepProcessAlive(keep: boolean): void {
    this.addon.keepProcessAlive(keep);
  }

  addClassicPool(name: string, size: PoolSize, env: Variables): Pool {
    const pool = new Pool(this.addon.addClassicPool(size.min, { ...this.env, ...env }), name, size);
    this.pools[pool.id] = pool;
    return pool;
  }

  addWorkerPool({ name, size, maxRequests, defaultEnv, env, bootRequest, listener }: WorkerPoolOptions): Pool {
    const variables = { ...defaultEnv, ...this.env, ...env, FRANKENPHP_WORKER: '1' };
    const boot = Buffer.from(packText(bootRequest), 'latin1');
    const pool = new Pool(this.addon.addWorkerPool(size.min, variables, boot, maxRequests), name, size, listener);
    this.pools[pool.id] = pool;
    return pool;
  }

  /** Requests wait until restart(). */
  hold(): void {
    this.addon.hold();
  }

  /** Every request that starts from now on runs freshly compiled code, in a freshly booted worker. */
  restart(keepDependencies: boolean): void {
    this.addon.restart(keepDependencies);
  }

  /** It finishes its request first. */
  restartThread(pool: Pool, thread: number): void {
    this.addon.restartThread(pool.id, thread);
  }

  /** Call it often. Each request that has just passed `limitMs` gets its stack. */
  noteSlowScripts(limitMs: number): void {
    for (const { job, stack } of this.addon.threads(limitMs, true)) this.jobs.get(job)?.sink.observer?.onSlow(stack);
  }

  finishReset(ticket: number): void {
    this.addon.finishReset(ticket);
  }

  /** Call it before any pool is added. */
  recordWrites(): void {
    this.addon.recordWrites();
  }

  /** When the last request that wrote to this real path ended: 0, a time, or Infinity. "" stands for any command. */
  writesUntil(path: string): number {
    return this.addon.writesUntil(path);
  }

  /** Without this, the store is opened and looked after from the first script that uses it. Returns its limit. */
  openKv(place: string): number {
    return withUserErrors(() => this.addon.openKv(place));
  }

  /** Threads start when requests wait for them, and end when they are idle. */
  resize(pool: Pool, threads: number, stuck: number): void {
    Object.assign(pool, { threads, stuck });
    this.addon.resizePool(pool.id, threads + stuck);
  }

  /** Refuses the requests that have waited for longer than `limitMs`. */
  expireQueue(pool: Pool, limitMs: number): QueueState {
    const state = this.addon.expireQueue(pool.id, limitMs);
    pool.booted = state.booted;
    pool.queued = state.queued;
    if (state.booted > 0) pool.listener?.onReady(state.booted);
    return state;
  }

  /** Call it often: each call signals the scripts that have run for longer than `limitMs` again. */
  interruptOverdue(limitMs: number): { running: number; overdue: Overdue[] } {
    const { running, overdue } = this.addon.interruptOverdue(limitMs);
    return {
      running,
      overdue: overdue.map(({ serial, pool, job, byMs, line }) => ({
        serial,
        pool: this.pools[pool] as Pool,
        byMs,
        running: parseLine(line),
        sink: this.jobs.get(job)?.sink,
      })),
    };
  }

  /** Queues a request and returns its id. The caller checks `pool.full` first. */
  run(pool: Pool, request: PhpRequest, sink: ResponseSink): number {
    const id = this.jobs.add({ sink, pool });
    if (++pool.load > pool.peakLoad) pool.peakLoad = pool.load;
    sink.observer?.onQueued(pool, request.body !== undefined);
    this.batch.add(id, pool.id, request);
    this.scheduleTurn();
    return id;
  }

  acknowledge(id: number, size: number): void {
    this.addon.acknowledge(id, size);
  }

  /** The client is gone. A queued GET, HEAD or message is skipped. Any other script learns it when its output is next sent. */
  abort(id: number): void {
    this.batch.flush();
    this.addon.abort(id);
  }

  /** Resolves when every script has ended, those that go on after their response included. */
  async stop(pools: Pool[]): Promise<void> {
    this.batch.flush();
    for (const pool of pools) {
      pool.stopping ??= new Promise((resolve) => {
        pool.onStopped = resolve;
        this.addon.stopPool(pool.id);
      });
    }
    await Promise.all(pools.map(({ stopping }) => stopping));
  }

  private scheduleTurn(): void {
    if (!this.turnScheduled) setImmediate(this.onTurn);
    this.turnScheduled = true;
  }

  private readonly onTurn = (): void => {
    this.turnScheduled = false;
    this.bursts.onTurn();
    this.batch.flush();
    if (this.moreEventsDue) this.takeEvents();
  };

  private readonly takeEvents = (): void => {
    do {
      const taken = this.addon.takeEvents();
      this.moreEventsDue = taken !== 0;
      if (taken === 0) return;
      this.scheduleTurn();
      if (this.usage) this.usage.takenAt = performance.now();
      if (typeof taken === 'number') readEvents(this.blocks.events, taken, this.blocks, this.usage, this.onEvent);
      else readEvents(taken, taken.length, this.blocks, this.usage, this.onEvent);
    } while (this.bursts.expectsCall() && this.addon.awaitCall());
  };

  private readonly onEvent = (type: number, id: number, code: number, text: string, body: Buffer): void => {
    switch (type) {
      case EventType.output:
      case EventType.lastOutput:
        this.onOutput(id, code === 0 ? undefined : unpackHead(code, text), body, type === EventType.lastOutput);
        break;
      case EventType.records:
        this.jobs.get(id)?.sink.observer?.onRecords(body);
        break;
      case EventType.interim:
        this.jobs.get(id)?.sink.interim(unpackHead(code, text));
        break;
      case EventType.log:
        this.listener.onLog(LOG_LEVELS[code] ?? 'info', body.toString(), this.jobs.get(id)?.sink, parseContext(text));
        break;
      case EventType.workerReady:
        this.pools[id]?.listener?.onReady(code);
        break;
      case EventType.workerFailed:
        (this.pools[id] as Pool).bootFailures++;
        this.pools[id]?.listener?.onFailed(code, body.toString());
        break;
      case EventType.codeReset:
        this.listener.onCodeReset(id);
        break;
      case EventType.opcacheFull:
        this.listener.onOpcacheFull();
        break;
      case EventType.hostCall:
        this.onHostCall(id, code, text, body);
        break;
      case EventType.reply:
        this.jobs.get(id)?.sink.reply?.(code, text, body);
        break;
      case EventType.threadReady:
      case EventType.threadShutdown:
        if (type === EventType.threadShutdown) (this.pools[id] as Pool).scriptEnds++;
        this.pools[id]?.listener?.onThread(code, type === EventType.threadReady);
        break;
      case EventType.poolStopped:
        this.pools[id]?.onStopped?.();
    }
  };

  private onHostCall(ticket: number, thread: number, about: string, args: Buffer): void {
    const { host } = this.listener;
    const [pool, job, name = ''] = about.split(' ');
    const call = { name, args, thread, pool: this.pools[Number(pool)], job: Number(job) };
    if (ticket === 0) {
      host.notice(call);
      return;
    }
    const reply = host.call(call);
    const answer = ({ outcome, bytes }: HostReply): void => {
      this.addon.answerCall(ticket, outcome, bytes);
      this.bursts.onAnswer(thread);
    };
    const answerLater = (settled: HostReply): void => {
      answer(settled);
      if (this.bursts.expectsCall() && this.addon.awaitCall()) this.takeEvents();
    };
    if (reply instanceof Promise) void reply.then(answerLater);
    else answer(reply);
  }

  private onOutput(id: number, head: ResponseHead | undefined, chunk: Buffer, last: boolean): void {
    const job = this.jobs.get(id);
    if (!job) return;
    if (last) {
      this.jobs.delete(id);
      job.pool.load--;
      if (this.usage) job.sink.observer?.onRun(this.usage);
    }
    job.sink.output(head, chunk, last);
  }
}
