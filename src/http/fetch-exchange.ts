// A Request and a Response of the Fetch standard, as those of exchange.ts.
import { STATUS_CODES } from 'node:http';
import { Readable } from 'node:stream';
import type { Request as OwnRequest } from './exchange.js';
import type { Head } from './head.js';
import { RESPONSE_MEMORY_BYTES, STALL_TIMEOUT_MS } from './limits.js';
import { defaultPort, Peer } from './peer.js';
import { StreamResponse } from './stream-response.js';

const WITHOUT_BODY = [204, 205, 304];

export class FetchExchange extends StreamResponse {
  readonly peer: Peer;
  /** Resolves at the head, and the body follows as a stream. */
  readonly response: Promise<Response>;
  private resolve: (response: Response) => void = () => {};
  private reject: (error: unknown) => void = () => {};
  private body: ReadableStreamDefaultController<Uint8Array> | undefined;
  /** Set while the reader is behind. */
  private resume: (() => void) | undefined;
  private stalled: NodeJS.Timeout | undefined;

  constructor(
    // Kept, because its signal follows another only for as long as it lives.
    private readonly request: Request,
    remoteAddress = '127.0.0.1',
  ) {
    request.signal.throwIfAborted();
    const url = new URL(request.url);
    super(ownRequestOf(request, url));
    const scheme = url.protocol === 'https:' ? 'https' : 'http';
    this.peer = new Peer(scheme, remoteAddress, '0', '127.0.0.1', url.port || String(defaultPort(scheme)));
    this.response = new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
    request.signal.addEventListener('abort', this.onAbort);
    if (this.req.hasBody) this.req.body.on('error', (error) => this.destroy(error));
  }

  protected passHead({ status, reason, fields }: Head): void {
    const hasBody = this.req.method !== 'HEAD' && !WITHOUT_BODY.includes(status);
    const headers = fields.map(({ name, value }): [string, string] => [name, value]);
    try {
      const statusText = reason || (STATUS_CODES[status] ?? '');
      this.resolve(new Response(hasBody ? this.openBody() : null, { status, statusText, headers }));
    } catch (cause) {
      this.destroy(new TypeError(`A Response cannot have the status ${status}, or one of its headers.`, { cause }));
    }
  }

  override _write(chunk: Buffer, _encoding: string, done: () => void): void {
    // A copy, because the chunk is lent.
    if (chunk.length > 0) this.body?.enqueue(new Uint8Array(chunk));
    if ((this.body?.desiredSize ?? 1) > 0) {
      done();
      return;
    }
    this.resume = done;
    const giveUp = (): unknown => this.destroy(new Error(`The body was not read for ${STALL_TIMEOUT_MS / 1000} s.`));
    this.stalled = setTimeout(giveUp, STALL_TIMEOUT_MS).unref();
  }

  override _final(done: () => void): void {
    this.body?.close();
    this.body = undefined;
    done();
  }

  override _destroy(error: Error | null, done: (error: null) => void): void {
    clearTimeout(this.stalled);
    this.request.signal.removeEventListener('abort', this.onAbort);
    if (!this.writableFinished) {
      const reason = error ?? new Error('The response was cut short.');
      this.reject(reason);
      this.body?.error(reason);
    }
    if (this.req.hasBody) this.req.body.destroy();
    done(null);
  }

  private readonly onAbort = (): void => void this.destroy(this.request.signal.reason as Error);

  private openBody(): ReadableStream<Uint8Array> {
    return new ReadableStream<Uint8Array>(
      {
        start: (controller) => {
          this.body = controller;
        },
        pull: () => {
          const { resume } = this;
          clearTimeout(this.stalled);
          this.resume = undefined;
          resume?.();
        },
        cancel: () => void this.destroy(),
      },
      new ByteLengthQueuingStrategy({ highWaterMark: RESPONSE_MEMORY_BYTES }),
    );
  }
}

function ownRequestOf(request: Request, url: URL): OwnRequest {
  if (request.bodyUsed) throw new TypeError("The request's body has been read already.");
  const headers: OwnRequest['headers'] = { host: url.host, ...Object.fromEntries(request.headers) };
  if (!request.body) delete headers['content-length'];
  const body = request.body ? Readable.fromWeb(request.body) : Readable.from([]);
  return {
    method: request.method,
    url: url.pathname + url.search,
    httpVersion: '1.1',
    headers,
    hasBody: request.body !== null,
    body,
    get complete() {
      return body.readableEnded;
    },
  };
}
