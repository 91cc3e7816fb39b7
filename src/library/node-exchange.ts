// A request and a response of another server's node:http or node:http2, as those of src/http/exchange.ts.
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Request } from '../http/exchange.js';
import type { Head } from '../http/head.js';
import { StreamResponse } from '../http/stream-response.js';

/** With what Express and node:http2 add. */
type Incoming = IncomingMessage & {
  originalUrl?: string;
  stream?: { endAfterHeaders: boolean; destroyed: boolean; writableEnded: boolean };
};

/** RFC 9113, 8.2.2. */
const NOT_IN_HTTP2 = [
  'connection',
  'http2-settings',
  'keep-alive',
  'proxy-connection',
  'te',
  'transfer-encoding',
  'upgrade',
];
/** Clients cannot take these apart again. */
const KEPT_APART = ['www-authenticate', 'proxy-authenticate', 'link'];

export class NodeExchange extends StreamResponse {
  private onDrain: (() => void) | undefined;

  constructor(
    private readonly incoming: Incoming,
    private readonly outgoing: ServerResponse,
    url = incoming.originalUrl ?? incoming.url,
  ) {
    super(requestOf(incoming, url));
    outgoing.on('close', () => this.destroy());
    // One listener, because Express's compression() cannot remove those of once().
    outgoing.on('drain', () => {
      const { onDrain } = this;
      this.onDrain = undefined;
      onDrain?.();
    });
    // A response of node:http2 has no `destroyed`.
    if (outgoing.destroyed || incoming.stream?.destroyed) this.destroy();
  }

  override sendInterim(head: Head): void {
    const link = head.take('link');
    try {
      if (head.status === 103 && link.length > 0 && this.req.httpVersion !== '1.0')
        this.outgoing.writeEarlyHints({ link });
    } catch {
      // Node is strict about the form of a link, and a hint can be done without.
    }
  }

  protected passHead(head: Head): void {
    const { outgoing } = this;
    const isHttp1 = this.req.httpVersion !== '2.0';
    // Last, because Node re-encodes a Content-Disposition that follows it.
    const [length] = head.take('content-length');
    for (const { key, name } of [...head.fields]) {
      const values = head.take(key);
      if (!isHttp1 && NOT_IN_HTTP2.includes(key)) continue;
      // Headers that other code has set give way to PHP's, but for those that add up.
      const earlier = key === 'set-cookie' || key === 'vary' ? [outgoing.getHeader(key) ?? []].flat().map(String) : [];
      const all = [...earlier, ...values];
      // Middleware expects a string, as in Content-Type, and node:http2 refuses to repeat many headers.
      const isList = key === 'set-cookie' || (all.length > 1 && (isHttp1 || KEPT_APART.includes(key)));
      if (values.length > 0) outgoing.setHeader(name, isList ? all : all.join(', '));
    }
    if (length !== undefined) outgoing.setHeader('Content-Length', length);
    if (isHttp1 && !this.shouldKeepAlive) outgoing.setHeader('Connection', 'close');
    if (isHttp1 && head.reason) outgoing.statusMessage = head.reason;
    outgoing.writeHead(head.status);
  }

  override _write(chunk: Buffer, _encoding: string, done: (error?: Error | null) => void): void {
    // node:http2 ends a response that has no body with its head, and a write would never drain.
    if (this.incoming.stream?.writableEnded) done();
    // A copy, because the chunk is lent, and middleware may keep it.
    else if (this.outgoing.write(Buffer.from(chunk))) done();
    else this.onDrain = done;
  }

  override _final(done: () => void): void {
    this.outgoing.end();
    done();
  }

  override _destroy(_error: Error | null, done: (error: null) => void): void {
    // With no error, an HTTP/2 client would take the response to be whole.
    const error = this.incoming.stream && new Error('The response was cut short.');
    if (!this.writableFinished) this.outgoing.destroy(error);
    done(null);
  }
}

function requestOf(incoming: Incoming, url: string | undefined): Request {
  const own = Object.entries(incoming.headers).filter(([name]) => !name.startsWith(':'));
  const headers = Object.fromEntries(own) as Request['headers'];
  const authority = incoming.headers[':authority'];
  if (typeof authority === 'string') headers.host = authority;
  const isAnnounced = headers['transfer-encoding'] !== undefined || Number(headers['content-length'] ?? 0) > 0;
  return {
    method: incoming.method,
    url,
    httpVersion: incoming.httpVersion,
    headers,
    hasBody: incoming.stream ? !incoming.stream.endAfterHeaders : isAnnounced,
    body: incoming,
    get complete() {
      return incoming.readableEnded && !incoming.aborted;
    },
  };
}
