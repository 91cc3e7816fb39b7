import { BadType } from '../../base/errors.js';
import { Message } from '../../engine/message.js';
import { pack } from '../../engine/pack.js';
import { MAX_QUEUED, type Pool } from '../../engine/pool.js';
import type { Worker, WorkerSpec } from '../../engine/worker.js';
import { FetchExchange } from '../../http/fetch-exchange.js';
import { phpRequestOf, ScriptRunner } from '../../http/scripts/script-runner.js';
import { parseTarget } from '../../http/target.js';
import type { Deadlocks, WorkerJob } from './deadlocks.js';
import type { DeclaredWorker } from './declaration.js';
import type { PhpWorker } from './definition.js';

/** What runs the workers. The CLI starts it at the first message. */
export interface Platform {
  startWorker(spec: WorkerSpec): Worker | Promise<Worker>;
  maxBodySize: number;
}

const MAX_WAITING_BYTES = 256 << 20;

/** A PHP worker pool that belongs to an extension. */
export class OwnedWorker {
  pool: Pool | undefined;
  private worker: Promise<Worker> | undefined;
  private readonly unfinished = new Set<Promise<unknown>>();
  private waitingBytes = 0;
  private closed = false;

  /** All that the extension sees of it. */
  readonly face: PhpWorker = {
    sendMessage: (payload) => this.sendMessage(payload),
    sendRequest: (request) => this.sendRequest(request),
  };

  constructor(
    private readonly name: string,
    private readonly declared: DeclaredWorker,
    private readonly platform: Platform,
    private readonly deadlocks: Deadlocks,
    private readonly onError: (error: unknown) => void,
  ) {}

  /** Resolves once the pool exists, which is before its script has booted. */
  open(): Promise<Worker> {
    this.worker ??= this.startWorker();
    return this.worker;
  }

  /** Resolves when all that has been sent so far is over. */
  async settled(): Promise<void> {
    await Promise.allSettled(this.unfinished);
  }

  get isIdle(): boolean {
    return this.unfinished.size === 0;
  }

  async close(): Promise<void> {
    this.closed = true;
    const worker = await this.worker?.catch(() => undefined);
    await worker?.engine.stop([worker.pool]);
  }

  private async startWorker(): Promise<Worker> {
    const { file, num = 0, env = {}, onThreadReady, onThreadShutdown } = this.declared;
    const onThread = async (thread: number, isReady: boolean): Promise<unknown> =>
      (isReady ? onThreadReady : onThreadShutdown)?.(thread);
    const worker = await this.platform.startWorker({
      name: this.name,
      file,
      num,
      env,
      onThread: (thread, isReady) => void onThread(thread, isReady).catch(this.onError),
    });
    this.pool = worker.pool;
    return worker;
  }

  private async sendMessage(payload: unknown): Promise<unknown> {
    const packed = packPayload(payload);
    if (this.waitingBytes + packed.length > MAX_WAITING_BYTES)
      throw new Error(`The worker ${this.name} has ${MAX_WAITING_BYTES >> 20} MB of messages waiting.`);
    this.waitingBytes += packed.length;
    try {
      return await this.run(({ engine, pool, bootRequest, log }) => {
        const message = new Message(engine, pool, bootRequest, packed, log);
        return { job: () => message.id, cancel: () => message.cancel(), result: message.result };
      });
    } finally {
      this.waitingBytes -= packed.length;
    }
  }

  private sendRequest(request: Request): Promise<Response> {
    if (!(request instanceof Request))
      return Promise.reject(new TypeError('sendRequest() takes a Request, such as new Request("http://localhost/").'));
    return this.run(({ engine, pool, bootRequest, log }) => {
      const exchange = new FetchExchange(request);
      const { req, peer } = exchange;
      const target = parseTarget(req.url ?? '');
      if (!target) throw new TypeError(`The path of ${request.url} is invalid.`);
      const script = { ...bootRequest, query: target.query };
      const phpRequest = phpRequestOf(exchange, peer, target, peer.serverName(req.headers.host) ?? '', script);
      new ScriptRunner({ engine, log }, this.platform.maxBodySize).run(pool, phpRequest, exchange);
      return { job: () => exchange.script?.id, cancel: () => exchange.destroy(), result: exchange.response };
    });
  }

  private run<T>(
    send: (worker: Worker) => Pick<WorkerJob, 'job'> & { cancel(): void; result: Promise<T> },
  ): Promise<T> {
    if (this.closed) return Promise.reject(new Error(`The worker ${this.name} has stopped.`));
    if (this.unfinished.size >= MAX_QUEUED)
      return Promise.reject(new Error(`The worker ${this.name} has ${MAX_QUEUED} messages and requests waiting.`));
    const outcome = this.open().then(
      (worker) =>
        new Promise<T>((resolve, reject) => {
          const { job, cancel, result } = send(worker);
          const fail = (error: Error): void => {
            untrack();
            reject(error);
            cancel();
          };
          const untrack = this.deadlocks.track({ pool: worker.pool, job, fail });
          result.then(resolve, reject).finally(untrack);
        }),
    );
    this.unfinished.add(outcome);
    return outcome.finally(() => this.unfinished.delete(outcome));
  }
}

function packPayload(payload: unknown): Buffer {
  try {
    return pack(payload, 'The message');
  } catch (error) {
    throw error instanceof BadType ? new TypeError(`${error.message}.`) : error;
  }
}
