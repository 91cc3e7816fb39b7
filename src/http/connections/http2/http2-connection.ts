import { constants, type ServerHttp2Session, type ServerHttp2Stream } from 'node:http2';
import type { Socket } from 'node:net';
import { system } from '../../../base/system.js';
import { LINGER_MS, TLS_GRACE_MS } from '../../limits.js';
import { Peer } from '../../peer.js';
import type { Connection } from '../connection.js';
import type { HttpServer } from '../http-server.js';
import { refusalOfMethod, SLOW_BODY } from '../refusals.js';
import { handleOf } from '../socket-handles.js';
import { CancelAllowance } from './cancel-allowance.js';
import { MAX_PUSHING, MAX_STREAMS, PROGRESS_BYTES, WINDOW_BYTES } from './limits.js';
import { type Pushed, StreamRequest, StreamResponse } from './stream-exchange.js';
import type { StreamLoad } from './stream-load.js';

/** Node counts pushed streams towards the client's limit, and would reset its requests. So from here on, pushes make way. */
const CROWDED = MAX_STREAMS - 8;
const ignore = (): void => {};

/** A count, and since when it has stood still. */
interface Mark {
  count: number;
  at: number;
}

export class Http2Connection implements Connection {
  private readonly peer: Peer;
  /** The open streams, each with how far its request's body had come at the last check. */
  private readonly open = new Map<StreamResponse, Mark | undefined>();
  private readonly opened = performance.now();
  private used = false;
  private idleSince: number | undefined;
  private sent: Mark = { count: 0, at: this.opened };
  private readonly cancels = new CancelAllowance();
  private readonly refusedPushes = new CancelAllowance();
  /** Pushes that are promised and have no stream yet. */
  private promised = 0;
  private readonly pushed: ServerHttp2Stream[] = [];

  constructor(
    readonly socket: Socket,
    private readonly raw: Socket,
    private readonly session: ServerHttp2Session,
    private readonly host: HttpServer,
    private readonly load: StreamLoad,
  ) {
    this.peer = Peer.of(raw, 'https');
    session.on('error', ignore).on('stream', this.onStream as () => void);
    session.setLocalWindowSize(WINDOW_BYTES);
  }

  get isSpare(): boolean {
    return this.open.size === 0;
  }

  check(now: number): void {
    const { session, socket } = this;
    if (socket.destroyed || this.raw.destroyed) return;
    const { fd, bytesWritten, writeQueueSize } = handleOf(this.raw);
    const inKernel = this.idleSince !== undefined && !session.closed ? 0 : system().unsentBytes(fd);
    // Node.js 20 stops reading while a write is pending, and then never learns that the client has left.
    if (inKernel < 0) return void socket.destroy();
    const unsent = writeQueueSize + inKernel;
    const count = bytesWritten - unsent;
    const hasOutput = unsent > 0 || [...this.open.keys()].some(({ writableLength }) => writableLength > 0);
    // For the whole connection, because a client may let one stream wait for another.
    if (!hasOutput || count - this.sent.count >= PROGRESS_BYTES) this.sent = { count, at: now };
    if (now - this.sent.at >= this.host.stallTimeoutMs) return void socket.destroy();

    for (const response of this.open.keys()) this.checkBody(response, now);
    if (this.open.size > 0 || hasOutput) return;
    this.idleSince ??= now;
    if (session.closed || session.destroyed) {
      // A client that is still reading what its kernel has taken would get a reset for its next frame, and lose the rest.
      if (now - this.idleSince >= (count > WINDOW_BYTES / 4 ? this.host.stallTimeoutMs : LINGER_MS)) socket.destroy();
    } else if (now - this.idleSince >= (this.used ? this.host.keepAliveMs : this.host.stallTimeoutMs)) {
      this.close();
    }
  }

  /** GOAWAY names the last stream that will be answered, and the client takes later ones to a new connection. */
  drain(): void {
    // A client that has just come would count it as a failure to connect.
    if (this.used) this.close();
  }

  leaveIfIdle(): undefined {
    if (this.used || performance.now() - this.opened > TLS_GRACE_MS) this.close();
    return undefined;
  }

  push(parent: StreamRequest, url: string, headers: Record<string, string>): Pushed {
    const [stream, { host }] = [parent.body, parent.headers];
    const isAllowed =
      stream.pushAllowed && !stream.writableEnded && this.session.remoteSettings.maxConcurrentStreams !== 0;
    const streams = this.open.size + this.promised;
    const hasRoom = this.pushed.length + this.promised < MAX_PUSHING && streams < CROWDED && this.load.admits(streams);
    if (!host || !isAllowed || !hasRoom || this.refusedPushes.isSpent) return undefined;
    const table = { ':method': 'GET', ':scheme': 'https', ':authority': host, ':path': url, ...headers };
    const request = new StreamRequest(stream, Object.entries(table).flat(), false);
    this.promised++;
    const closed = new Promise<unknown>((resolve) =>
      stream.pushStream(table, (error, pushed) => {
        this.promised--;
        if (error || pushed.destroyed) return resolve(error);
        this.pushed.push(pushed);
        request.body = pushed.on('error', ignore).on('close', resolve as () => void);
        this.host.handler(request, this.admit(request, true), this.peer);
      }),
    );
    // It rejects if pushStream() has thrown, and then never calls back.
    return { request, closed: closed.then(ignore, () => void this.promised--) };
  }

  private cancelPush(): void {
    const latest = this.pushed.pop();
    latest?.close(constants.NGHTTP2_CANCEL);
    latest?.destroy();
  }

  private close(): void {
    if (!this.session.closed) this.session.close();
  }

  private checkBody(response: StreamResponse, now: number): void {
    const { complete, body } = response.req;
    if (complete || response.destroyed || response.headersSent || body.state.remoteClose) return;
    const [mark, count = 0] = [this.open.get(response), body.state.localWindowSize];
    if (mark?.count !== count) this.open.set(response, { count, at: now });
    else if (now - mark.at >= this.host.stallTimeoutMs) this.host.refusals.send(response, this.peer, SLOW_BODY);
  }

  private readonly onStream = (stream: ServerHttp2Stream, _table: unknown, _flags: number, raw: string[]): void => {
    const { load, host } = this;
    stream.on('error', ignore);
    if (stream.destroyed || stream.closed || !load.admits(this.open.size)) {
      stream.close(constants.NGHTTP2_REFUSED_STREAM);
      this.onCancelled();
      return;
    }
    const response = this.admit(new StreamRequest(stream, raw, !stream.endAfterHeaders), false);
    if (this.open.size >= CROWDED) this.cancelPush();
    // Node waits with 'close' until a body has been read.
    if (response.req.hasBody) stream.on('aborted', () => process.nextTick(() => stream.destroy()));
    const refusal = refusalOfMethod(response.req.method);
    if (refusal) host.refusals.send(response, this.peer, refusal);
    else host.handler(response.req, response, this.peer);
  };

  private admit(request: StreamRequest, isPushed: boolean): StreamResponse {
    const { load } = this;
    const response = new StreamResponse(request, request.body, this);
    this.used = true;
    this.idleSince = undefined;
    this.open.set(response, undefined);
    load.streams++;
    request.body.on('close', () => {
      load.streams--;
      this.open.delete(response);
      response.script?.onClientGone();
      const at = isPushed ? this.pushed.indexOf(request.body) : -1;
      if (at >= 0) this.pushed.splice(at, 1);
      if (response.answered) return;
      // A client may turn down any push, and is then sent fewer.
      if (isPushed) this.refusedPushes.spend();
      else this.onCancelled();
    });
    return response;
  }

  /** It counts the streams that we reset for a client's fault too, since those cost the client no more. */
  private onCancelled(): void {
    if (this.session.destroyed) return;
    this.cancels.spend();
    if (!this.cancels.isSpent) return;
    this.host.log.warn(
      { remote: this.peer.remoteAddress },
      'Closed an HTTP/2 connection that cancels too many streams.',
    );
    this.session.destroy(undefined, constants.NGHTTP2_ENHANCE_YOUR_CALM);
  }
}
