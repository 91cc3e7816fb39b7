import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { BeforeClose, Connection } from './connection.js';
import type { Http1Response } from './http1-exchange.js';
import { KEEP_ALIVE_MS, TLS_GRACE_MS } from './limits.js';
import { Peer } from './peer.js';
import { handleOf } from './socket-handles.js';
import { sendStatus } from './status-page.js';

export class Http1Connection implements Connection {
  readonly peer: Peer;
  /** The latest response that has had the socket. */
  response: Http1Response | undefined;
  /** Pipelined requests that wait for their turn. */
  waiting = 0;
  /** It is being closed or handed over. */
  private leaving = false;
  private moved = { bytes: 0, at: performance.now() };

  constructor(
    readonly socket: Socket,
    /** The same, or under TLS the one beneath. */
    private readonly raw: Socket,
    private readonly stallTimeoutMs: number,
    /** It came when there were too many, and gets one 503. */
    readonly refused: boolean,
  ) {
    this.peer = Peer.of(raw, socket === raw ? 'http' : 'https');
    socket.on('close', () => this.response?.script?.onClientGone());
  }

  get isSpare(): boolean {
    return !this.busy && !this.leaving && !this.refused;
  }

  check(now: number): void {
    const { socket, response, busy } = this;
    if (this.leaving || socket.destroyed || this.raw.destroyed) return;
    if (this.silenceMs(now) < (response && !busy ? KEEP_ALIVE_MS : this.stallTimeoutMs)) return;
    // Silence is fine only if it is PHP that we wait for.
    if (!response || !busy || socket.writableLength > 0) socket.destroy();
    else if (!response.req.complete && !response.headersSent) sendStatus(response, 408);
  }

  drain(): void {
    const { response } = this;
    if (response && !response.headersSent && this.waiting === 0) response.shouldKeepAlive = false;
  }

  leaveIfIdle(beforeClose: BeforeClose): Promise<void> | undefined {
    const { socket } = this;
    if (this.leaving || this.busy || !socket.writable) return undefined;
    this.leaving = true;
    if (socket !== this.raw) return this.closeIfQuiet();
    return beforeClose(socket.setTimeout(0)).then(() => void socket.destroy());
  }

  /** TLS cannot move to another process. A client that is at work gets the time to ask again, and be told to go. */
  private async closeIfQuiet(): Promise<void> {
    const { bytesRead } = this.socket;
    await sleep(TLS_GRACE_MS);
    if (this.socket.bytesRead === bytesRead) this.socket.destroy();
    else this.leaving = false;
  }

  get busy(): boolean {
    return this.waiting > 0 || (this.response !== undefined && !this.response.writableFinished);
  }

  /** For how long no byte has come or gone, as far as calls of this have seen. */
  private silenceMs(now: number): number {
    const { bytesRead, bytesWritten, writeQueueSize } = handleOf(this.raw);
    const bytes = bytesRead + bytesWritten - writeQueueSize;
    if (bytes !== this.moved.bytes) this.moved = { bytes, at: now };
    return now - this.moved.at;
  }
}
