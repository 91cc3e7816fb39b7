import { once } from 'node:events';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { Server as NetServer, type Socket } from 'node:net';
import type { Logger } from '../logging/logger.js';
import { Connection } from './connection.js';
import { HEADERS_TIMEOUT_MS, KEEP_ALIVE_MS, MAX_HEADER_BYTES, MAX_PIPELINED, STALL_TIMEOUT_MS } from './limits.js';
import { sendStatus } from './status-page.js';

export type Handler = (request: IncomingMessage, response: ServerResponse, connection: Connection) => void;

const DRAIN_SWEEP_MS = 100;

/** Connections and their limits. What a request means is the handler's business. */
export class HttpServer {
  private readonly server: Server;
  private readonly connections = new Map<Socket, Connection>();
  private draining = false;

  constructor(
    private readonly handler: Handler,
    private readonly log: Logger,
    stallTimeoutMs = STALL_TIMEOUT_MS,
  ) {
    const server = createServer({
      maxHeaderSize: MAX_HEADER_BYTES,
      joinDuplicateHeaders: true,
      keepAliveTimeout: KEEP_ALIVE_MS,
      // A large upload may take any time, as long as it moves.
      requestTimeout: 0,
      connectionsCheckingInterval: 5000,
    });
    server.headersTimeout = HEADERS_TIMEOUT_MS;
    // The size limit bounds the count. Node's own count limit would drop headers without a word.
    server.maxHeadersCount = 0;
    server.timeout = stallTimeoutMs;
    server.on('connection', this.onConnection).on('timeout', this.onSilence);
    // "100 Continue" is sent only when the body is wanted.
    server.on('request', this.onRequest).on('checkContinue', this.onRequest);
    this.server = server;
  }

  /** `fd` is a socket that is already listening. */
  async listen(fd: number): Promise<void> {
    await once(this.server.listen({ fd }, 4096), 'listening');
    this.server.on('error', (error) => this.log.error(`Cannot accept a connection: ${error.message}`));
  }

  /** Stops accepting, and resolves when every request that has begun has been answered. */
  async drain(): Promise<void> {
    this.draining = true;
    for (const { response } of this.connections.values()) {
      if (response && !response.headersSent) response.shouldKeepAlive = false;
    }
    // http.Server's close() would cut idle connections at once, with requests perhaps on their way.
    const closed = new Promise((resolve) => NetServer.prototype.close.call(this.server, resolve));
    const sweep = setInterval(() => {
      for (const { socket, busy } of this.connections.values()) if (!busy) socket.destroy();
    }, DRAIN_SWEEP_MS);
    await closed;
    clearInterval(sweep);
  }

  private readonly onConnection = (socket: Socket): void => {
    this.connections.set(socket, new Connection(socket));
    socket.on('close', () => this.connections.delete(socket));
  };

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
    if (this.draining && connection.waiting === 0) response.shouldKeepAlive = false;
    this.handler(request, response, connection);
  }

  /** Nothing has moved on the socket for a while. That is fine only if it is PHP that we wait for. */
  private readonly onSilence = (socket: Socket): void => {
    const connection = this.connections.get(socket);
    const response = connection?.busy ? connection.response : undefined;
    if (response === undefined || socket.writableLength > 0) socket.destroy();
    else if (!response.req.complete && !response.headersSent) sendStatus(response, 408);
  };
}
