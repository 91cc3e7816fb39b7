import { IncomingMessage, ServerResponse, STATUS_CODES } from 'node:http';
import type { Readable } from 'node:stream';
import type { Request, Response } from './exchange.js';
import type { Head } from './head.js';
import { LINGER_MS } from './limits.js';
import { bytesWrittenTo } from './socket-handles.js';

export class Http1Request extends IncomingMessage implements Request {
  get hasBody(): boolean {
    const { headers } = this;
    return headers['transfer-encoding'] !== undefined || Number(headers['content-length'] ?? 0) > 0;
  }

  get body(): Readable {
    return this;
  }
}

export class Http1Response<R extends Http1Request = Http1Request> extends ServerResponse<R> implements Response {
  id = '';
  siteHeaders: Response['siteHeaders'];
  script: Response['script'];
  observer: Response['observer'];
  private sentBefore = 0;

  /** Call it when its turn on the connection has come, if `bytesSent` will be wanted. */
  startCounting(): void {
    this.sentBefore = bytesWrittenTo(this.req.socket);
  }

  get bytesSent(): number {
    return bytesWrittenTo(this.req.socket) - this.sentBefore;
  }

  invite(): void {
    if (this.req.headers.expect !== undefined && this.req.httpVersion === '1.1') this.writeContinue();
  }

  sendInterim({ status, lines }: Head): void {
    // An HTTP/1.0 client would take it for the final response.
    if (!this.socket?.writable || this.req.httpVersion === '1.0') return;
    this.socket.write(`HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ''}\r\n${lines}\r\n`, 'latin1');
  }

  sendHead(head: Head): void {
    const list: string[] = [];
    for (const { key, name, value } of head.fields) if (key !== 'content-length') list.push(name, value);
    // Last, because Node re-encodes a Content-Disposition that follows it.
    const length = head.get('content-length');
    if (length !== undefined) list.push('Content-Length', length);
    this.writeHead(head.status, head.reason || undefined, list);
  }

  refuse(head: Head, text: Buffer): void {
    this.shouldKeepAlive = false;
    this.sendHead(head);
    // Closing with unread input resets the connection, and the client may then never see this answer.
    this.write(text);
    const timer = setTimeout(() => this.end(), LINGER_MS);
    this.once('close', () => clearTimeout(timer));
    this.req.once('end', () => this.end()).resume();
  }

  flush(): void {
    this.socket?.uncork();
  }

  breakOff(): void {
    this.socket?.destroySoon();
  }
}
