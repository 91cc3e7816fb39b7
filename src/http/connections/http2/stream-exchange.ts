import type { IncomingHttpHeaders } from 'node:http';
import { constants, type OutgoingHttpHeaders, type ServerHttp2Stream } from 'node:http2';
import { expectsContinue, NO_FILTERS, type Request, type Response } from '../../exchange.js';
import type { Head } from '../../head.js';
import { LINGER_MS } from '../../limits.js';

/** RFC 9113, 8.2.2. A client would reset the stream. */
const FORBIDDEN = new Set(
  'connection http2-settings keep-alive proxy-connection te transfer-encoding upgrade'.split(' '),
);
/** Clients cannot take these apart again. Others are joined, because Node refuses to repeat many of them. */
const KEPT_APART = new Set(['set-cookie', 'www-authenticate', 'proxy-authenticate', 'link']);
const BROKEN_OFF = new Error('The response is not whole.');

export type Pushed = ReturnType<NonNullable<Response['push']>>;

/** What HTTP/1 would have made of the same request. */
export class StreamRequest implements Request {
  method: string | undefined;
  url: string | undefined;
  readonly httpVersion = '2.0';
  readonly headers: IncomingHttpHeaders = {};

  /** `raw` has names and values in turn. Node's own table would drop repeats. A pushed one gets its `body` later. */
  constructor(
    public body: ServerHttp2Stream,
    raw: string[],
    readonly hasBody: boolean,
  ) {
    const { headers } = this;
    for (let i = 0; i < raw.length; i += 2) {
      const [name, value] = [raw[i] as string, raw[i + 1] as string];
      if (name === ':method') this.method = value;
      else if (name === ':path') this.url = value;
      else if (name === ':authority') headers.host = value;
      else if (name.startsWith(':')) continue;
      else if (typeof headers[name] !== 'string') headers[name] = value;
      else if (name !== 'host') headers[name] += `${name === 'cookie' ? ';' : ','} ${value}`;
    }
  }

  /** A stream that is reset ends too. */
  get complete(): boolean {
    return !this.hasBody || (this.body.readableEnded && !this.body.aborted);
  }
}

export class StreamResponse implements Response {
  id = '';
  filters = NO_FILTERS;
  script: Response['script'];
  observer: Response['observer'];
  shouldKeepAlive = true;
  statusCode = 200;
  /** Headers count as they are before HPACK. */
  bytesSent = 0;
  /** Whether it was ended or broken off from this side. */
  answered = false;
  private awaited: Promise<void> | undefined;

  constructor(
    readonly req: StreamRequest,
    private readonly stream: ServerHttp2Stream,
    private readonly connection: { push(parent: StreamRequest, url: string, headers: Record<string, string>): Pushed },
  ) {}

  get headersSent(): boolean {
    return this.stream.headersSent;
  }

  get destroyed(): boolean {
    return this.stream.destroyed || this.stream.closed;
  }

  get writableEnded(): boolean {
    return this.answered;
  }

  get writableLength(): number {
    return this.stream.writableLength;
  }

  get writableNeedDrain(): boolean {
    return this.stream.writableNeedDrain;
  }

  invite(): void {
    if (expectsContinue(this.req) && !this.destroyed) this.stream.additionalHeaders({ ':status': 100 });
  }

  sendInterim(head: Head): void {
    if (head.status !== 101 && !this.destroyed) this.stream.additionalHeaders(this.tableOf(head, head.status));
  }

  push(url: string, headers: Record<string, string>): Pushed {
    return this.connection.push(this.req, url, headers);
  }

  endAfter(work: Promise<void>): void {
    this.awaited = work;
  }

  sendHead(head: Head): void {
    // Node knows no status past 599.
    this.statusCode = head.status < 600 ? head.status : 500;
    // Node sends no body with it.
    if (head.status === 205) head.set('Content-Length', undefined);
    if (!this.destroyed) this.stream.respond(this.tableOf(head, this.statusCode));
  }

  write(chunk: Buffer, onSent?: () => void): boolean {
    if (chunk.length > 0 && this.takesBody) {
      this.bytesSent += chunk.length;
      return this.stream.write(chunk, onSent);
    }
    if (onSent) process.nextTick(onSent);
    return true;
  }

  end(body: Buffer | string = '', encoding: BufferEncoding = 'utf8'): void {
    const { stream } = this;
    if (this.answered) return;
    this.answered = true;
    if (!this.req.complete && !this.destroyed) this.dropRestOfBody();
    if (!this.takesBody) return;
    this.bytesSent += Buffer.byteLength(body, encoding);
    if (this.awaited) {
      if (body.length > 0) stream.write(body, encoding);
      void this.awaited.then(() => this.takesBody && stream.end());
    } else if (body.length > 0) stream.end(body, encoding);
    else stream.end();
  }

  refuse(head: Head, text: Buffer): void {
    this.sendHead(head);
    this.end(text);
  }

  flush(): void {}

  /** close() would send the end of the stream before the reset, and the response would look whole. */
  breakOff(): void {
    this.answered = true;
    this.stream.destroy(BROKEN_OFF);
  }

  destroy(): void {
    this.breakOff();
  }

  on(event: 'close' | 'drain', listener: () => void): void {
    this.stream.on(event, listener);
  }

  /** Node has ended the stream already for HEAD, 204 and 304. */
  private get takesBody(): boolean {
    return !this.destroyed && !this.stream.writableEnded;
  }

  /** Not at once, because some clients discard the answer if they are stopped while they send. */
  private dropRestOfBody(): void {
    const { stream } = this;
    const timer = setTimeout(() => stream.close(constants.NGHTTP2_NO_ERROR), LINGER_MS);
    stream.resume().once('close', () => clearTimeout(timer));
  }

  private tableOf({ fields }: Head, status: number): OutgoingHttpHeaders {
    const table: Record<string, string | number | string[]> = { ':status': status };
    for (const field of fields) {
      const { key } = field;
      if (FORBIDDEN.has(key)) continue;
      // A space at either end is an error here.
      const value = field.value.replace(/^[ \t]+|(?<![ \t])[ \t]+$/g, '');
      const before = Object.hasOwn(table, key) ? table[key] : undefined;
      this.bytesSent += key.length + value.length;
      if (before === undefined) table[key] = value;
      else if (KEPT_APART.has(key)) table[key] = [before as string | string[], value].flat();
      else if (before !== value) table[key] = `${before}, ${value}`;
    }
    return table;
  }
}
