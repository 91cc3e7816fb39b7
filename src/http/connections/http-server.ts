import { createServer, type Server, Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from '../../base/logging/logger.js';
import { system } from '../../base/system.js';
import type { Handler } from '../exchange.js';
import { STALL_TIMEOUT_MS } from '../limits.js';
import { type BeforeClose, Connections } from './connection.js';
import { type Arrival, Http1Connection } from './http1/http1-connection.js';
import type { Refusals } from './refusals.js';

const DRAIN_SWEEP_MS = 50;
const ACCEPTS_PER_TURN = 64;
const SILENCE_CHECKS = 30;
const MIN_KEEP_ALIVE_CHECK_MS = 100;

/** Connections and their limits. What a request means is the handler's business. */
export class HttpServer {
  readonly connections = new Connections();
  /** If set, it gets each new connection. */
  tls: { take(socket: Socket, arrival: Arrival): void } | undefined;
  private readonly listeners: Server[] = [];

  constructor(
    public handler: Handler,
    readonly log: Logger,
    readonly refusals: Refusals,
    readonly keepAliveMs: number,
    readonly stallTimeoutMs = STALL_TIMEOUT_MS,
  ) {
    const everyMs = Math.min(stallTimeoutMs / SILENCE_CHECKS, Math.max(keepAliveMs / 4, MIN_KEEP_ALIVE_CHECK_MS));
    setInterval(() => {
      const now = performance.now();
      for (const connection of this.connections.values()) connection.check(now);
    }, everyMs).unref();
  }

  /** `fd` is a socket that is already listening. */
  listen(fd: number): void {
    const { connections } = this;
    const addon = system();
    const listener = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
      this.adopt(socket);
      // Node accepts one connection in each turn of the event loop, and under load a turn is long.
      for (let count = 1; count < ACCEPTS_PER_TURN && connections.size < connections.limit; count++) {
        const accepted = addon.accept(fd);
        if (accepted < 0) break;
        this.adopt(new Socket({ fd: accepted, allowHalfOpen: true, readable: true, writable: true }).setNoDelay());
      }
    });
    listener.on('error', (error) => this.log.error(`Cannot accept a connection: ${error.message}`));
    this.listeners.push(listener.listen({ fd }, 65_535));
  }

  adopt(socket: Socket, arrival: 'new' | 'handed-over' = 'new'): void {
    const { connections, tls } = this;
    // The extra ones are those that are being refused.
    const hasSpace = connections.size < Math.ceil(connections.limit * 1.1);
    const hasRoom = hasSpace && connections.makeRoom();
    if (tls && hasRoom) tls.take(socket, arrival);
    else if (!tls && hasSpace) this.speakHttp1(socket, socket, hasRoom ? arrival : 'surplus');
    else socket.destroy();
  }

  /** `raw` is the socket beneath TLS, or the same one. */
  speakHttp1(socket: Socket, raw: Socket, arrival: Arrival): void {
    this.connections.add(new Http1Connection(socket, raw, this, arrival));
  }

  /**
   * Stops accepting. Each connection is closed once it is idle and `beforeClose` has resolved. `swept` resolves when
   * that is done for those that are idle now, and `closed` when none is left.
   */
  drain(beforeClose: BeforeClose): { swept: Promise<unknown>; closed: Promise<void> } {
    const { connections } = this;
    connections.draining = true;
    for (const connection of connections.values()) connection.drain();
    for (const listener of this.listeners) listener.close();
    const sweep = (): Promise<unknown> => {
      const open = [...connections.values()].filter(({ socket }) => !socket.destroyed);
      return Promise.all(open.map((connection) => connection.leaveIfIdle(beforeClose)));
    };
    // The delay lets a connection that has just been accepted show its request.
    const swept = sleep(DRAIN_SWEEP_MS).then(sweep);
    const closed = swept.then(async () => {
      while (connections.size > 0) await sleep(DRAIN_SWEEP_MS).then(sweep);
    });
    return { swept, closed };
  }
}
