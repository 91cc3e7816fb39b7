import { errorMessage, UserError } from '../errors.js';
import { loadEngineAddon, type Variables } from './addon.js';
import { extensionDir, phpBinary } from './native-files.js';
import { addedEnvironment, iniQuantity, iniText, type PhpSettings } from './settings.js';
import { Slots } from './slots.js';
import { EventType, type PhpRequest, RequestBatch, type ResponseHead, readEvents, unpackHead } from './wire.js';

export type PhpLogLevel = 'debug' | 'info' | 'warn' | 'error';

/** Where one request's response goes. */
export interface ResponseSink {
  /** The request's method and target, for the log. */
  describe(): { method: string; url: string };
  /**
   * `head` comes with the first call, unless PHP never ran. Every chunk but the last must be acknowledged,
   * or the script waits once a megabyte is outstanding.
   */
  output(head: ResponseHead | undefined, chunk: Buffer, last: boolean): void;
}

export type PhpLog = (level: PhpLogLevel, message: string, sink: ResponseSink | undefined) => void;

/** Requests that may wait for one pool, beyond those that are running. */
export const MAX_QUEUED = 4096;

const LOG_LEVELS: Record<number, PhpLogLevel> = { 20: 'debug', 30: 'info', 40: 'warn', 50: 'error' };

export class Pool {
  /** Requests that are queued or running. */
  load = 0;
  onStopped: (() => void) | undefined;

  constructor(
    readonly id: number,
    readonly threads: number,
  ) {}

  get full(): boolean {
    return this.load >= this.threads + MAX_QUEUED;
  }
}

/** PHP inside this process. There can be one, and it lasts as long as the process. */
export class Engine {
  private readonly addon = loadEngineAddon();
  private readonly batch = new RequestBatch((requests, size) => this.addon.submit(requests, size));
  private readonly jobs = new Slots<{ sink: ResponseSink; pool: Pool }>();
  private readonly pools: Pool[] = [];
  private readonly env: Variables;
  private flushScheduled = false;

  constructor(
    settings: PhpSettings,
    private readonly log: PhpLog,
  ) {
    this.env = { ...(process.env as Variables), ...addedEnvironment(settings) };
    const options = {
      iniFile: settings.iniFile ?? '',
      iniOverrides: iniText(settings.iniOverrides),
      bodyLimit: iniQuantity(settings.bodyLimit),
      extensionDir,
      phpBinary,
      env: this.env,
    };
    try {
      this.addon.start(options, (events) => readEvents(events, this.onEvent));
    } catch (error) {
      throw new UserError(`${errorMessage(error)}.`);
    }
  }

  addClassicPool(threads: number): Pool {
    const pool = new Pool(this.addon.addClassicPool(threads, this.env), threads);
    this.pools[pool.id] = pool;
    return pool;
  }

  /** Queues a request and returns its id. The caller checks `pool.full` first. */
  run(pool: Pool, request: PhpRequest, sink: ResponseSink): number {
    const id = this.jobs.add({ sink, pool });
    pool.load++;
    this.batch.add(id, pool.id, request);
    if (!this.flushScheduled) {
      this.flushScheduled = true;
      setImmediate(this.flush);
    }
    return id;
  }

  acknowledge(id: number, size: number): void {
    this.addon.acknowledge(id, size);
  }

  /** The client is gone. A queued request is skipped, and a running script learns it when its output is next sent. */
  abort(id: number): void {
    this.batch.flush();
    this.addon.abort(id);
  }

  /** Resolves when every script has ended, those that go on after their response included. */
  async stop(): Promise<void> {
    this.batch.flush();
    await Promise.all(
      this.pools.map(
        (pool) =>
          new Promise<void>((resolve) => {
            pool.onStopped = resolve;
            this.addon.stopPool(pool.id);
          }),
      ),
    );
    this.addon.releaseEventLoop();
  }

  private readonly flush = (): void => {
    this.flushScheduled = false;
    this.batch.flush();
  };

  private readonly onEvent = (type: number, id: number, code: number, text: string, body: Buffer): void => {
    if (type === EventType.poolStopped) {
      this.pools[id]?.onStopped?.();
      return;
    }
    const job = this.jobs.get(id);
    if (type === EventType.log) {
      this.log(LOG_LEVELS[code] ?? 'info', body.toString(), job?.sink);
    } else if (job) {
      const last = type === EventType.lastOutput;
      if (last) {
        this.jobs.delete(id);
        job.pool.load--;
      }
      job.sink.output(code === 0 ? undefined : unpackHead(code, text), body, last);
    }
  };
}
