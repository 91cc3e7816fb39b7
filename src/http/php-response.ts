import { type ServerResponse, STATUS_CODES } from 'node:http';
import type { Engine, ResponseSink } from '../engine/engine.js';
import type { Pool } from '../engine/pool.js';
import { headersOf, type PhpRequest, type ResponseHead } from '../engine/wire.js';
import { errorMessage } from '../errors.js';
import type { Logger } from '../logging/logger.js';
import { ResponseSpool } from './response-spool.js';
import { sendStatus } from './status-page.js';
import { canSendWhole, endOfHead, sendWhole } from './whole-response.js';

/** Up to this, Node sends the head and a string body in one write. */
const SMALL_BODY_BYTES = 8 << 10;
const OWN_HEADER = /^(?:date|content-length):/im;

/** Runs one request in PHP and frames its output, so that no script can corrupt the connection. */
export class PhpResponse implements ResponseSink {
  private readonly id: number;
  private spool: ResponseSpool | undefined;
  /** What the script's Content-Length still promises. */
  private remaining = Number.POSITIVE_INFINITY;
  /** The client has all that it will get. A script that sends more is told that the client has left. */
  private complete = false;
  private scriptDone = false;
  private warned = false;

  constructor(
    private readonly engine: Engine,
    private readonly pool: Pool,
    request: PhpRequest,
    private readonly response: ServerResponse,
    private readonly log: Logger,
  ) {
    this.id = engine.run(pool, request, this);
  }

  onClientGone(): void {
    if (!this.scriptDone && !this.complete) this.engine.abort(this.id);
  }

  describe(): { method: string; url: string } {
    return { method: this.response.req.method ?? '', url: this.response.req.url ?? '' };
  }

  interim({ status, lines }: ResponseHead): void {
    const { socket, req } = this.response;
    // An HTTP/1.0 client would take it for the final response.
    if (!socket?.writable || req.httpVersion === '1.0' || this.response.headersSent) return;
    socket.write(`HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ''}\r\n${lines}\r\n`, 'latin1');
  }

  output(head: ResponseHead | undefined, chunk: Buffer, last: boolean): void {
    this.scriptDone = last;
    try {
      if (this.complete) this.warnOfExcess(chunk.length);
      else if (!this.response.destroyed) this.deliver(head, chunk, last);
    } catch (error) {
      this.log.error(this.describe(), `Cannot send the response: ${errorMessage(error)}`);
      this.response.destroy();
    }
  }

  timeOut(): void {
    if (this.complete) return;
    this.complete = this.warned = true;
    this.engine.abort(this.id);
    // Once output has begun, only a broken connection tells the client that it is not whole.
    if (this.response.headersSent) this.response.destroy();
    else sendStatus(this.response, 504);
  }

  private deliver(head: ResponseHead | undefined, chunk: Buffer, last: boolean): void {
    const { response } = this;
    if (head && last && this.sendAtOnce(head, chunk)) return;
    if (head) {
      this.writeHead(head, last ? chunk.length : undefined);
    } else if (!response.headersSent) {
      sendStatus(response, 503, this.pool.refusal || 'No thread was free in time.', { 'Retry-After': 1 });
      return;
    }
    const body = chunk.length > this.remaining ? chunk.subarray(0, this.remaining) : chunk;
    this.remaining -= body.length;
    this.complete = last || this.remaining === 0;
    if (this.complete && !last) this.engine.abort(this.id);
    if (body !== chunk) this.warnOfExcess(chunk.length - body.length);

    if (head && last && !this.cutShort && body.length <= SMALL_BODY_BYTES) {
      response.end(body.toString('latin1'), 'latin1');
      return;
    }
    this.spool ??= new ResponseSpool(
      response,
      this.engine.blocks,
      (size) => this.acknowledge(size),
      (error) => this.warn(`Cannot buffer the response in a temp file: ${errorMessage(error)}`),
    );
    // An empty write sends the head alone; flushHeaders() would encode it as UTF-8.
    if (head || body.length > 0) this.spool.write(body);
    if (this.complete) this.spool.finish(() => this.end());
  }

  /** For a short page that needs none of the framing below. native/sapi/response_head.cc has checked its head. */
  private sendAtOnce({ status, reason, lines }: ResponseHead, body: Buffer): boolean {
    if (body.length > SMALL_BODY_BYTES || this.carriesNoBody(status) || !canSendWhole(this.response)) return false;
    if (OWN_HEADER.test(lines)) return false;
    const start = `HTTP/1.1 ${status} ${reason || (STATUS_CODES[status] ?? 'unknown')}\r\n${lines}`;
    this.complete = true;
    sendWhole(
      this.response,
      status,
      `${start}Content-Length: ${body.length}\r\n${endOfHead()}${body.toString('latin1')}`,
    );
    return true;
  }

  private writeHead(head: ResponseHead, knownLength: number | undefined): void {
    const { status, reason } = head;
    const headers = headersOf(head);
    let length = this.takeContentLength(headers);
    if (this.carriesNoBody(status)) {
      this.remaining = 0;
      if (status === 204) length = undefined;
    } else if (length === undefined) {
      length = knownLength;
    } else {
      this.remaining = length;
    }
    // Last, because Node re-encodes a Content-Disposition that follows it.
    if (length !== undefined) headers.push('Content-Length', String(length));
    this.response.writeHead(status, reason || undefined, headers);
  }

  private takeContentLength(headers: string[]): number | undefined {
    let length: number | undefined;
    for (let i = headers.length - 2; i >= 0; i -= 2) {
      if (headers[i]?.length !== 14 || headers[i]?.toLowerCase() !== 'content-length') continue;
      const [, value = ''] = headers.splice(i, 2);
      if (/^\d{1,15}$/.test(value)) length ??= Number(value);
      else this.warn(`Dropped an invalid response header: Content-Length: ${value}`);
    }
    return length;
  }

  private carriesNoBody(status: number): boolean {
    return status === 204 || status === 304 || this.response.req.method === 'HEAD';
  }

  private get cutShort(): boolean {
    return this.remaining > 0 && this.remaining !== Number.POSITIVE_INFINITY;
  }

  private end(): void {
    const { response } = this;
    if (!this.cutShort) {
      response.end();
      return;
    }
    // Only a closed connection tells the client that no more will come.
    this.warn(`The script sent ${this.remaining} bytes less than its Content-Length.`);
    response.socket?.destroySoon();
  }

  /** Once the script is done, its id may be another request's. */
  private acknowledge(size: number): void {
    if (!this.scriptDone) this.engine.acknowledge(this.id, size);
  }

  private warnOfExcess(size: number): void {
    if (size > 0 && !this.carriesNoBody(this.response.statusCode)) {
      this.warn('The script sent more than its Content-Length. The rest was dropped.');
    }
  }

  private warn(message: string): void {
    if (!this.warned) this.log.warn(this.describe(), message);
    this.warned = true;
  }
}
