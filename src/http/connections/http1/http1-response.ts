import { STATUS_CODES, validateHeaderName, validateHeaderValue } from 'node:http';
import type { Socket } from 'node:net';
import { expectsContinue, NO_FILTERS, type Response } from '../../exchange.js';
import { Head } from '../../head.js';
import { httpDate } from './http-date.js';
import type { Http1Request } from './http1-request.js';

/** What a response needs of its connection. */
export interface ResponseHost {
  readonly socket: Socket;
  /** The kernel has all of the response. */
  readonly onSent: (error?: Error | null) => void;
  /** Leaves the socket to another protocol. */
  release(): void;
}

type Listener = () => void;

const LAST_CHUNK = '0\r\n\r\n';
const uncork = (socket: Socket): void => socket.uncork();

export class Http1Response implements Response {
  id = '';
  filters = NO_FILTERS;
  script: Response['script'];
  observer: Response['observer'];
  shouldKeepAlive: boolean;
  statusCode = 200;
  headersSent = false;
  writableEnded = false;
  bytesSent = 0;
  /** How the client will tell the end of the body. */
  framing: 'none' | 'length' | 'chunks' | 'close' = 'none';
  /** It goes out with the first write. */
  private head = '';
  private isInvited = false;
  private isClosed = false;
  private closeListeners: Listener[] | undefined;
  private drainListeners: Listener[] | undefined;

  constructor(
    readonly req: Http1Request,
    private readonly host: ResponseHost,
  ) {
    this.shouldKeepAlive = req.keepsAlive;
  }

  get socket(): Socket {
    return this.host.socket;
  }

  get destroyed(): boolean {
    return this.isClosed || !this.socket.writable;
  }

  get writableLength(): number {
    return this.isClosed ? 0 : this.socket.writableLength;
  }

  get writableNeedDrain(): boolean {
    return !this.isClosed && this.socket.writableNeedDrain;
  }

  invite(): void {
    if (!expectsContinue(this.req)) return;
    this.isInvited = true;
    this.sendInterim(new Head(100));
  }

  sendInterim({ status, lines }: Head): void {
    // An HTTP/1.0 client would take it for the final response.
    if (this.destroyed || this.headersSent || this.req.httpVersion === '1.0') return;
    this.put(`HTTP/1.1 ${status} ${STATUS_CODES[status] ?? ''}\r\n${lines}\r\n`);
  }

  /** Throws for a header that HTTP cannot carry. */
  sendHead(head: Head): void {
    this.beginWith(head);
  }

  write(chunk: Buffer, onSent?: () => void): boolean {
    if (!this.headersSent) this.beginWith(new Head(200));
    const { socket } = this;
    const isOpen = !this.writableEnded && !this.destroyed;
    if (isOpen && socket.writableCorked === 0) {
      socket.cork();
      process.nextTick(uncork, socket);
    }
    if (isOpen && chunk.length > 0 && this.framing !== 'none') {
      this.put(this.takeHead() + this.startOfChunk(chunk.length));
      this.put(chunk, onSent);
      if (this.framing === 'chunks') this.put('\r\n');
    } else {
      if (isOpen) this.put(this.takeHead());
      if (onSent) process.nextTick(onSent);
    }
    return isOpen && !socket.writableNeedDrain;
  }

  end(body: Buffer | string = '', encoding: BufferEncoding = 'utf8'): void {
    if (this.writableEnded) return;
    if (!this.headersSent) this.beginWith(new Head(200));
    const isBytes = typeof body !== 'string' || encoding === 'latin1' || body === '';
    const content = this.framing === 'none' ? '' : isBytes ? body : Buffer.from(body, encoding);
    const before = this.takeHead() + (content.length > 0 ? this.startOfChunk(content.length) : '');
    const after = this.framing !== 'chunks' ? '' : content.length > 0 ? `\r\n${LAST_CHUNK}` : LAST_CHUNK;
    if (typeof content === 'string') this.finish(before + content + after);
    else if (after === '') this.finish(before, content);
    else this.finish(before, content, after);
  }

  /** For a message that is known to be valid. It has its Content-Length, and keeps the connection open. */
  sendWhole(status: number, message: string | Buffer, rest?: Buffer): void {
    this.statusCode = status;
    this.headersSent = true;
    this.finish(message, rest);
  }

  refuse(head: Head, text: Buffer): void {
    this.shouldKeepAlive = false;
    this.sendHead(head);
    this.end(text);
  }

  /** For a handler that has answered a handshake on the socket itself, and keeps it. */
  finishUpgrade(bytesSent: number): void {
    this.statusCode = 101;
    this.headersSent = this.writableEnded = true;
    this.bytesSent = bytesSent;
    this.host.release();
  }

  flush(): void {
    if (!this.isClosed) this.socket.uncork();
  }

  breakOff(): void {
    if (!this.isClosed) this.socket.destroySoon();
  }

  /** Once it is closed, the socket may carry another response. */
  destroy(): void {
    if (!this.isClosed) this.socket.destroy();
  }

  on(event: 'close' | 'drain', listener: Listener): this {
    if (event === 'close') this.closeListeners = [...(this.closeListeners ?? []), listener];
    else this.drainListeners = [...(this.drainListeners ?? []), listener];
    return this;
  }

  /** For the connection. */
  emitDrain(): void {
    if (this.drainListeners) for (const listener of this.drainListeners) listener();
  }

  /** For the connection, when the response has been sent or never will be. */
  emitClose(): void {
    this.isClosed = true;
    if (this.closeListeners) for (const listener of this.closeListeners) listener();
  }

  private beginWith(head: Head): void {
    if (this.headersSent) throw new Error('The response has a head already.');
    const { req: request } = this;
    const { status } = head;
    let text = `HTTP/1.1 ${status} ${head.reason || (STATUS_CODES[status] ?? 'unknown')}\r\n`;
    for (const { key, name, value } of head.fields) {
      validateHeaderName(name);
      validateHeaderValue(name, value);
      // These two are this connection's business.
      if (key !== 'connection' && key !== 'transfer-encoding') text += `${name}: ${value}\r\n`;
      else if (value.toLowerCase() === 'close') this.shouldKeepAlive = false;
    }
    if (request.method === 'HEAD' || status === 204 || status === 304) this.framing = 'none';
    else if (head.get('content-length') !== undefined) this.framing = 'length';
    else this.framing = request.httpVersion === '1.1' ? 'chunks' : 'close';
    // A client that was not invited may or may not send its body, so its next bytes could be either.
    const isUnsettled = !request.complete && !this.isInvited && expectsContinue(request);
    if (this.framing === 'close' || isUnsettled) this.shouldKeepAlive = false;

    if (head.get('date') === undefined) text += `Date: ${httpDate()}\r\n`;
    text += this.shouldKeepAlive ? 'Connection: keep-alive\r\n' : 'Connection: close\r\n';
    this.head = text + (this.framing === 'chunks' ? 'Transfer-Encoding: chunked\r\n\r\n' : '\r\n');
    this.statusCode = status;
    this.headersSent = true;
  }

  private takeHead(): string {
    const { head } = this;
    this.head = '';
    return head;
  }

  private startOfChunk(size: number): string {
    return this.framing === 'chunks' ? `${size.toString(16)}\r\n` : '';
  }

  /** A string is bytes. */
  private put(data: string | Buffer, onSent?: () => void): void {
    if (data.length === 0 && !onSent) return;
    this.bytesSent += data.length;
    this.socket.write(data, 'latin1', onSent);
  }

  /** The last bytes, in one system call. */
  private finish(first: string | Buffer, second?: Buffer, third?: string): void {
    const { socket, onSent } = this.host;
    this.writableEnded = true;
    if (this.destroyed) return;
    if (second === undefined) {
      this.put(first, onSent);
    } else {
      socket.cork();
      this.put(first);
      if (third !== undefined) this.put(second);
      this.put(third ?? second, onSent);
    }
    while (socket.writableCorked > 0) socket.uncork();
  }
}
