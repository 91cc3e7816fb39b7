import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { handleOf } from './socket-handles.js';
import { hostName } from './target.js';

export class Connection {
  readonly remoteAddress: string;
  readonly remotePort: string;
  readonly serverAddress: string;
  readonly serverPort: string;
  /** The latest response that has had the socket. */
  response: ServerResponse | undefined;
  /** Pipelined requests that wait for their turn. */
  waiting = 0;
  /** It came when there were too many, and gets one 503. */
  refused = false;
  /** It is being closed or handed over. */
  leaving = false;
  /** The latest request that went to PHP. */
  script: { onClientGone(): void } | undefined;
  private lastHost: { header: string; name: string | undefined } | undefined;
  private moved = { bytes: 0, at: performance.now() };

  constructor(readonly socket: Socket) {
    // A Unix socket's peer is on this machine, and applications expect an IP address.
    this.remoteAddress = plainAddress(socket.remoteAddress);
    this.remotePort = String(socket.remotePort ?? 0);
    this.serverAddress = plainAddress(socket.localAddress);
    this.serverPort = String(socket.localPort ?? 80);
  }

  /** Undefined if the Host header is invalid. */
  serverName(header: string | undefined): string | undefined {
    if (header === undefined) return this.serverAddress;
    if (this.lastHost?.header !== header) this.lastHost = { header, name: hostName(header) };
    return this.lastHost.name;
  }

  /** For how long no byte has come or gone, as far as calls of this have seen. */
  silenceMs(now: number): number {
    const { bytesRead, bytesWritten, writeQueueSize } = handleOf(this.socket);
    const bytes = bytesRead + bytesWritten - writeQueueSize;
    if (bytes !== this.moved.bytes) this.moved = { bytes, at: now };
    return now - this.moved.at;
  }

  get busy(): boolean {
    return this.waiting > 0 || (this.response !== undefined && !this.response.writableFinished);
  }
}

function plainAddress(address = '127.0.0.1'): string {
  return address.replace(/^::ffff:(?=\d+\.)/, '');
}
