import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { HEADERS_TIMEOUT_MS, LINGER_MS, MAX_PIPELINED, READ_AHEAD_BYTES, TLS_GRACE_MS } from '../../limits.js';
import { Peer } from '../../peer.js';
import { sendStatus } from '../../status-page.js';
import type { BeforeClose, Connection, ConnectionHost } from '../connection.js';
import { SLOW_BODY, SLOW_HEAD } from '../refusals.js';
import { handleOf } from '../socket-handles.js';
import type { Http1Request } from './http1-request.js';
import { Http1Response, type ResponseHost } from './http1-response.js';
import { RequestReader } from './request-reader.js';

/** One that is `surplus` came when there were too many, and gets one 503. */
export type Arrival = 'new' | 'handed-over' | 'surplus';

const ignore = (): void => {};

/** Answers a connection's requests in order, one at a time. */
export class Http1Connection implements Connection, ResponseHost {
  private readonly peer: Peer;
  private readonly reader = new RequestReader(() => this.throttle());
  /** The one that has the socket. */
  private response: Http1Response | undefined;
  /** `closing` follows the last response, and `leaving` is for an idle one while the server drains. */
  private state: 'open' | 'closing' | 'leaving' = 'open';
  private isUsed: boolean;
  private isPaused = false;
  private hasClientEnded = false;
  /** What has come since the last time that no request waited for its turn. */
  private readAhead = 0;
  private moved = { bytes: 0, at: performance.now() };
  /** These two are as check() has seen them. */
  private idleSince: number | undefined;
  private headSince: number | undefined;

  constructor(
    readonly socket: Socket,
    /** The same, or under TLS the one beneath. */
    private readonly raw: Socket,
    private readonly host: ConnectionHost,
    private readonly arrival: Arrival,
  ) {
    this.peer = Peer.of(raw, socket === raw ? 'http' : 'https');
    this.isUsed = arrival === 'handed-over';
    socket.on('error', ignore).on('close', this.onClose);
    socket.on('data', this.onData).on('end', this.onEnd).on('drain', this.onDrain);
  }

  get isSpare(): boolean {
    return !this.response && this.state === 'open' && this.arrival !== 'surplus';
  }

  check(now: number): void {
    const { socket, response, reader, host } = this;
    if (this.state === 'leaving' || socket.destroyed || this.raw.destroyed) return;
    const isStalled = this.silenceMs(now) >= host.stallTimeoutMs;
    if (!response && !reader.receiving && this.state === 'open') this.checkWait(now);
    else if (!isStalled) return;
    // Silence is fine only if it is PHP that we wait for.
    else if (!response || socket.writableLength > 0) socket.destroy();
    else if (!response.req.complete && !response.headersSent) host.refusals.send(response, this.peer, SLOW_BODY);
  }

  drain(): void {
    const { response } = this;
    if (response && !response.headersSent && this.reader.requests.length === 0) response.shouldKeepAlive = false;
  }

  leaveIfIdle(beforeClose: BeforeClose): Promise<void> | undefined {
    const { socket } = this;
    if (this.state !== 'open' || !this.isIdle || !socket.writable) return undefined;
    if (socket !== this.raw) return this.closeIfQuiet();
    this.state = 'leaving';
    return beforeClose(socket).then(() => void socket.destroy());
  }

  readonly onSent = (error?: Error | null): void => {
    const { response } = this;
    if (error || !response || this.socket.destroyed) return;
    this.response = undefined;
    response.emitClose();
    const { req: request } = response;
    if (!response.shouldKeepAlive || request.refusal || this.hasClientEnded) return void this.close(request);
    // The next request lies behind the rest of this one.
    if (!request.complete) request.body.resume();
    this.advance();
  };

  release(): void {
    const { socket, response } = this;
    socket.off('data', this.onData).off('end', this.onEnd).off('drain', this.onDrain).off('close', this.onClose);
    if (this.reader.unread.length > 0) socket.unshift(this.reader.unread);
    socket.resume();
    response?.emitClose();
  }

  private get isIdle(): boolean {
    return !this.response && !this.reader.isInMidRequest;
  }

  private readonly onData = (chunk: Buffer): void => {
    const { reader } = this;
    if (this.state === 'closing') return;
    const { receiving } = reader;
    this.readAhead += chunk.length;
    reader.read(chunk);
    if (reader.requests.length > MAX_PIPELINED) this.socket.destroy();
    else if (receiving?.refusal && !reader.requests.includes(receiving)) this.onBrokenBody(receiving);
    else this.advance();
  };

  /** The client has closed its side. As in nginx, that means that it has left, unless it is being sent a file. */
  private readonly onEnd = (): void => {
    const { response } = this;
    this.hasClientEnded = true;
    this.reader.receiving?.cutOff();
    if (!response) this.socket.end();
    else if (!response.writableEnded && (response.script || response.framing !== 'length')) this.socket.destroy();
  };

  private readonly onDrain = (): void => this.response?.emitDrain();

  private readonly onClose = (): void => {
    const { response } = this;
    this.response = undefined;
    this.reader.receiving?.cutOff();
    response?.script?.onClientGone();
    response?.emitClose();
  };

  private advance(): void {
    const request = this.response ? undefined : this.reader.requests.shift();
    if (request) this.begin(request);
    this.throttle();
  }

  private begin(request: Http1Request): void {
    const { host, peer } = this;
    const response = new Http1Response(request, this);
    this.response = response;
    this.isUsed = true;
    this.idleSince = this.headSince = undefined;
    if (host.connections.draining && this.reader.requests.length === 0) response.shouldKeepAlive = false;
    if (request.refusal) {
      host.refusals.send(response, peer, request.refusal);
    } else if (this.arrival === 'surplus') {
      response.shouldKeepAlive = false;
      sendStatus(response, 503, 'Too many connections are open.', { 'Retry-After': 1 });
    } else {
      host.handler(request, response, peer);
    }
  }

  /** Stops reading while what has been read cannot be used yet. */
  private throttle(): void {
    const { requests, receiving, isDone, unread } = this.reader;
    if (requests.length === 0) this.readAhead = 0;
    const isFull = receiving?.isBackedUp || this.readAhead > READ_AHEAD_BYTES || (isDone && unread.length > 0);
    this.setPaused(isFull && this.state !== 'closing');
  }

  private setPaused(isPaused: boolean): void {
    if (isPaused === this.isPaused) return;
    this.isPaused = isPaused;
    if (isPaused) this.socket.pause();
    else this.socket.resume();
  }

  /** For a request that a handler has been given. */
  private onBrokenBody(request: Http1Request): void {
    const { response } = this;
    if (!response) this.close(request);
    else if (request.refusal && !response.headersSent) this.host.refusals.send(response, this.peer, request.refusal);
    this.throttle();
  }

  private close(last: Http1Request): void {
    const { socket, reader } = this;
    this.state = 'closing';
    reader.receiving?.cutOff();
    const maySendMore = !last.complete || reader.requests.length > 0 || reader.isInMidRequest;
    if (!maySendMore || this.hasClientEnded) return void socket.destroySoon();
    // Closing with unread input resets the connection, and the client may then never see its answer.
    const timer = setTimeout(() => socket.destroy(), LINGER_MS);
    socket.once('close', () => clearTimeout(timer)).end();
    this.setPaused(false);
  }

  /** The limits on the wait for a request. Bytes that trickle in extend neither. */
  private checkWait(now: number): void {
    const { keepAliveMs, stallTimeoutMs } = this.host;
    const headMs = this.arrival === 'surplus' ? LINGER_MS : Math.min(HEADERS_TIMEOUT_MS, stallTimeoutMs);
    if (this.reader.isInMidRequest) {
      this.headSince ??= now;
      if (now - this.headSince < headMs) return;
      this.reader.refuseHead(SLOW_HEAD);
      this.advance();
    } else {
      this.idleSince ??= now;
      if (now - this.idleSince >= (this.isUsed ? keepAliveMs : headMs)) this.socket.destroy();
    }
  }

  /** TLS cannot move to another process. A client that is at work gets the time to ask again, and be told to go. */
  private async closeIfQuiet(): Promise<void> {
    const { bytesRead } = this.socket;
    this.state = 'leaving';
    await sleep(TLS_GRACE_MS);
    if (this.socket.bytesRead === bytesRead) this.socket.destroy();
    else if (this.state === 'leaving') this.state = 'open';
  }

  /** For how long no byte has come or gone, as far as calls of this have seen. */
  private silenceMs(now: number): number {
    const { bytesRead, bytesWritten, writeQueueSize } = handleOf(this.raw);
    const bytes = bytesRead + bytesWritten - writeQueueSize;
    if (bytes !== this.moved.bytes) this.moved = { bytes, at: now };
    return now - this.moved.at;
  }
}
