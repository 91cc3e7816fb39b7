import type { Logger } from '../base/logging/logger.js';
import type { Engine, ResponseSink } from './engine.js';
import { HostOutcome } from './host-calls.js';
import type { Pool } from './pool.js';
import { unpack } from './unpack.js';
import type { PhpRequest, ResponseHead } from './wire.js';

const MAX_LOGGED_BYTES = 64 << 10;

/** One packed value for a worker's callback. `request` is what the superglobals show meanwhile. */
export class Message implements ResponseSink {
  readonly id: number;
  /** The callback's result. It rejects with an Error that has the name of PHP's exception, if there was one. */
  readonly result: Promise<unknown>;
  /** The status and headers that the callback has set. Undefined if it never ran. */
  head: ResponseHead | undefined;
  private replied: (() => void) | undefined;
  private resolve: (value: unknown) => void = () => {};
  private reject: (error: Error) => void = () => {};
  private done = false;

  constructor(
    private readonly engine: Engine,
    readonly pool: Pool,
    request: PhpRequest,
    payload: Buffer,
    readonly log: Logger,
  ) {
    this.result = new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
    this.id = engine.run(
      pool,
      { ...request, body: { size: payload.length, chunks: [payload], isMessage: true } },
      this,
    );
  }

  /** It never got a thread. */
  get wasRefused(): boolean {
    return this.done && !this.head;
  }

  /** If it is still waiting for a thread, it is dropped. */
  cancel(): void {
    if (!this.done) this.engine.abort(this.id);
  }

  describe(): object {
    return { worker: this.pool.name };
  }

  interim(): void {}

  reply(outcome: number, className: string, body: Buffer): void {
    if (outcome === HostOutcome.result) {
      const value = unpack(body);
      this.replied = () => this.resolve(value);
    } else {
      const error = Object.assign(new Error(body.toString()), { name: Buffer.from(className, 'latin1').toString() });
      this.replied = () => this.reject(error);
    }
  }

  /** The result waits for the last of it, by when the session has been written. */
  output(head: ResponseHead | undefined, chunk: Buffer, last: boolean): void {
    this.head ??= head;
    this.done = last;
    const text = chunk.toString('utf8', 0, MAX_LOGGED_BYTES).trimEnd();
    if (text) this.log.info({ source: 'php', ...this.describe() }, text);
    if (!last) this.engine.acknowledge(this.id, chunk.length);
    else if (this.replied) this.replied();
    else this.fail(this.head ? 'ended without a reply, by exit() or a fatal error' : 'is not running');
  }

  timeOut(): void {
    this.fail('ran for longer than server.request_timeout');
  }

  private fail(how: string): void {
    this.reject(new Error(`The worker ${this.pool.name} ${how}.`));
  }
}
