import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { Server as NetServer, Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { system } from '../engine/system.js';
import type { Logger } from '../logging/logger.js';
import { Connection } from './connection.js';
import {
  connectionLimit,
  HEADERS_TIMEOUT_MS,
  KEEP_ALIVE_MS,
  LINGER_MS,
  MAX_HEADER_BYTES,
  MAX_PIPELINED,
  STALL_TIMEOUT_MS,
} from './limits.js';
import { sendStatus } from './status-page.js';

export type Handler = (request: IncomingMessage, response: ServerResponse, connection: Connection) => void;

const DRAIN_SWEEP_MS = 50;
const ACCEPTS_PER_TURN = 64;
const SILENCE_CHECKS = 30;
/** How many of the oldest connections are looked at for an idle one to close. */
const EVICTION_SEARCH = 256;

/** Connections and their limits. What a request means is the handler's business. */
export class HttpServer {
  private readonly server: Server;
  private readonly connections = new Map<Socket, Connection>();
  private readonly maxConnections = connectionLimit();
  private draining = false;

  constructor(
    private readonly handler: Handler,
    private readonly log: Logger,
    private readonly stallTimeoutMs = STALL_TIMEOUT_MS,
  ) {
    const server = createServer({
      maxHeaderSize: MAX_HEADER_BYTES,
      joinDuplicateHeaders: true,
      // checkSilence() stands in for Node's timers, which it would set twice for every request.
      keepAliveTimeout: 0,
      // A large upload may take any time, as long as it moves.
      requestTimeout: 0,
      connectionsCheckingInterval: 5000,
    });
    server.headersTimeout = HEADERS_TIMEOUT_MS;
    // The size limit bounds the count. Node's own count limit would drop headers without a word.
    server.maxHeadersCount = 0;
    setInterval(() => this.checkSilence(), stallTimeoutMs / SILENCE_CHECKS).unref();
    server.on('connection', this.onConnection);
    // "100 Continue" is sent only when the body is wanted.
    server.on('request', this.onRequest).on('checkContinue', this.onRequest);
    this.server = server;
  }

  /** `fd` is a socket that is already listening. */
  listen(fd: number): void {
    this.server.on('error', (error) => this.log.error(`Cannot accept a connection: ${error.message}`));
    // Node accepts one connection in each turn of the event loop, and under load a turn is long.
    const addon = system();
    let accepting = false;
    this.server.on('connection', () => {
      if (accepting || !this.server.listening) return;
      accepting = true;
      for (let count = 1; count < ACCEPTS_PER_TURN && this.connections.size < this.maxConnections; count++) {
        const accepted = addon.accept(fd);
        if (accepted < 0) break;
        this.adopt(new Socket({ fd: accepted, allowHalfOpen: true, readable: true, writable: true }).setNoDelay());
      }
      accepting = false;
    });
    this.server.listen({ fd }, 65_535);
  }

  /** Takes a connection that Node has not accepted itself. */
  adopt(socket: Socket): void {
    this.server.emit('connection', socket);
  }

  /**
   * Stops accepting. Each connection is closed once it is idle and `beforeClose` has resolved. `swept` resolves when
   * that is done for those that are idle now, and `closed` when none is left.
   */
  drain(beforeClose: (socket: Socket) => Promise<void>): { swept: Promise<unknown>; closed: Promise<void> } {
    this.draining = true;
    for (const { response, waiting } of this.connections.values()) {
      if (response && !response.headersSent && waiting === 0) response.shouldKeepAlive = false;
    }
    // http.Server's close() would cut idle connections at once, with requests perhaps on their way.
    if (this.server.listening) NetServer.prototype.close.call(this.server);
    const sweep = (): Promise<unknown> =>
      Promise.all(
        this.idleConnections().map(async (connection) => {
          connection.leaving = true;
          await beforeClose(connection.socket.setTimeout(0));
          connection.socket.destroy();
        }),
      );
    // The delay lets a connection that has just been accepted show its request.
    const swept = sleep(DRAIN_SWEEP_MS).then(sweep);
    const closed = swept.then(async () => {
      while (this.connections.size > 0) await sleep(DRAIN_SWEEP_MS).then(sweep);
    });
    return { swept, closed };
  }

  /** Only Node's parser knows whether part of a next request has arrived, and only this call of its tells. */
  private idleConnections(): Connection[] {
    const candidates = [...this.connections.values()].filter(({ socket, leaving }) => !leaving && !socket.destroyed);
    const idle = new Set(candidates.filter(({ socket }) => socket.bytesRead === 0));
    for (const connection of this.connections.values()) {
      connection.socket.destroy = () => {
        idle.add(connection);
        return connection.socket;
      };
    }
    this.server.closeIdleConnections();
    for (const { socket } of this.connections.values()) Reflect.deleteProperty(socket, 'destroy');
    return candidates.filter((connection) => idle.has(connection) && !connection.busy && connection.socket.writable);
  }

  private readonly onConnection = (socket: Socket): void => {
    // The extra ones are those that are being refused.
    if (this.connections.size >= Math.ceil(this.maxConnections * 1.1)) {
      socket.destroy();
      return;
    }
    const connection = new Connection(socket);
    connection.refused = this.connections.size >= this.maxConnections && !this.closeOneIdle();
    if (connection.refused) socket.setTimeout(LINGER_MS);
    this.connections.set(socket, connection);
    socket.on('close', () => {
      this.connections.delete(socket);
      connection.script?.onClientGone();
    });
  };

  private closeOneIdle(): boolean {
    let looked = 0;
    for (const { socket, busy, leaving, refused } of this.connections.values()) {
      if (++looked > EVICTION_SEARCH) break;
      if (busy || leaving || refused) continue;
      this.connections.delete(socket.destroy());
      return true;
    }
    return false;
  }

  private readonly onRequest = (request: IncomingMessage, response: ServerResponse): void => {
    const connection = this.connections.get(request.socket);
    if (connection === undefined) return;
    if (response.socket !== null) {
      this.begin(request, response, connection);
    } else if (++connection.waiting > MAX_PIPELINED) {
      connection.socket.destroy();
    } else {
      // Pipelined requests run in order, one at a time. Node is still handing the socket over during this event.
      response.once('socket', () =>
        process.nextTick(() => {
          connection.waiting--;
          this.begin(request, response, connection);
        }),
      );
    }
  };

  private begin(request: IncomingMessage, response: ServerResponse, connection: Connection): void {
    connection.response = response;
    if (connection.refused || (this.draining && connection.waiting === 0)) response.shouldKeepAlive = false;
    if (connection.refused) sendStatus(response, 503, 'Too many connections are open.', { 'Retry-After': 1 });
    else this.handler(request, response, connection);
  }

  private checkSilence(): void {
    const now = performance.now();
    for (const connection of this.connections.values()) {
      const { socket, response, busy, leaving } = connection;
      if (leaving || socket.destroyed) continue;
      if (connection.silenceMs(now) < (response && !busy ? KEEP_ALIVE_MS : this.stallTimeoutMs)) continue;
      // Silence is fine only if it is PHP that we wait for.
      if (!response || !busy || socket.writableLength > 0) socket.destroy();
      else if (!response.req.complete && !response.headersSent) sendStatus(response, 408);
    }
  }
}
