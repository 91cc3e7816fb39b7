import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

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

  constructor(readonly socket: Socket) {
    // A Unix socket's peer is on this machine, and applications expect an IP address.
    this.remoteAddress = plainAddress(socket.remoteAddress);
    this.remotePort = String(socket.remotePort ?? 0);
    this.serverAddress = plainAddress(socket.localAddress);
    this.serverPort = String(socket.localPort ?? 80);
  }

  get busy(): boolean {
    return this.waiting > 0 || (this.response !== undefined && !this.response.writableFinished);
  }
}

function plainAddress(address = '127.0.0.1'): string {
  return address.replace(/^::ffff:(?=\d+\.)/, '');
}
