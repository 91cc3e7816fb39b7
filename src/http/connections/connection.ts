import type { Socket } from 'node:net';
import type { Handler } from '../exchange.js';
import { connectionLimit } from '../limits.js';
import type { Refusals } from './refusals.js';

/** Resolves when the socket may be closed here. */
export type BeforeClose = (socket: Socket) => Promise<void>;

/** A client's connection, whatever is spoken on it. */
export interface Connection {
  readonly socket: Socket;
  /** Closing it would lose nothing. */
  readonly isSpare: boolean;
  /** Called every few seconds, to enforce its time limits. */
  check(now: number): void;
  /** The server has begun to drain. */
  drain(): void;
  /** Called again and again while the server drains. Resolves when it has acted. */
  leaveIfIdle(beforeClose: BeforeClose): Promise<void> | undefined;
}

/** How many of the oldest connections are looked at for an idle one to close. */
const EVICTION_SEARCH = 256;

/** The connections of one process, by their socket. */
export class Connections extends Map<Socket, Connection> {
  readonly limit = connectionLimit();
  draining = false;

  add(connection: Connection): void {
    this.set(connection.socket, connection);
    connection.socket.on('close', () => this.delete(connection.socket));
  }

  /** Whether one more fits, if need be in the place of an idle one. */
  makeRoom(): boolean {
    if (this.size < this.limit) return true;
    let looked = 0;
    for (const { socket, isSpare } of this.values()) {
      if (++looked > EVICTION_SEARCH) break;
      if (isSpare) return this.delete(socket.destroy());
    }
    return false;
  }
}

/** What a connection needs of its server. */
export interface ConnectionHost {
  readonly connections: Connections;
  readonly handler: Handler;
  readonly refusals: Refusals;
  readonly keepAliveMs: number;
  readonly stallTimeoutMs: number;
}
