import { createServer, type Server } from 'node:http';
import type { Socket } from 'node:net';
import type { Connections } from './connection.js';
import type { Handler } from './exchange.js';
import { Http1Connection } from './http1-connection.js';
import { Http1Request, Http1Response } from './http1-exchange.js';
import { responseTo, UpgradableRequest } from './http1-upgrade.js';
import { HEADERS_TIMEOUT_MS, LINGER_MS, MAX_HEADER_BYTES, MAX_PIPELINED } from './limits.js';
import { sendStatus } from './status-page.js';

/** Speaks HTTP/1 on the sockets that it is given. */
export class Http1 {
  private readonly server: Server<typeof Http1Request, typeof Http1Response>;

  constructor(
    private readonly handler: Handler,
    private readonly connections: Connections,
    private readonly stallTimeoutMs: number,
    upgrades: boolean,
  ) {
    const server = createServer({
      IncomingMessage: upgrades ? UpgradableRequest : Http1Request,
      ServerResponse: Http1Response,
      maxHeaderSize: MAX_HEADER_BYTES,
      joinDuplicateHeaders: true,
      // Http1Connection.check() stands in for Node's timers, which it would set twice for every request.
      keepAliveTimeout: 0,
      // A large upload may take any time, as long as it moves.
      requestTimeout: 0,
      connectionsCheckingInterval: 5000,
    });
    server.headersTimeout = HEADERS_TIMEOUT_MS;
    // The size limit bounds the count. Node's own count limit would drop headers without a word.
    server.maxHeadersCount = 0;
    // "100 Continue" is sent only when the body is wanted.
    server.on('request', this.onRequest).on('checkContinue', this.onRequest);
    if (upgrades) server.on('upgrade', this.onUpgrade);
    // It never listens, and Node keeps track of its parsers only from this event on.
    server.emit('listening');
    this.server = server;
  }

  /** `raw` is the socket beneath TLS, or the same one. */
  speak(socket: Socket, raw: Socket, refused = false): void {
    if (refused) socket.setTimeout(LINGER_MS);
    this.connections.add(new Http1Connection(socket, raw, this.stallTimeoutMs, refused));
    this.server.emit('connection', socket);
  }

  /** Only Node's parser knows whether part of a next request has arrived, and only this call of its tells. */
  socketsInMidRequest(): Set<Socket> {
    const sockets = [...this.connections.values()].flatMap((one) => (one instanceof Http1Connection ? one.socket : []));
    const found = new Set(sockets.filter(({ bytesRead }) => bytesRead > 0));
    for (const socket of sockets) {
      socket.destroy = () => {
        found.delete(socket);
        return socket;
      };
    }
    this.server.closeIdleConnections();
    for (const socket of sockets) Reflect.deleteProperty(socket, 'destroy');
    return found;
  }

  private readonly onRequest = (request: Http1Request, response: Http1Response): void => {
    const connection = this.connections.get(request.socket) as Http1Connection | undefined;
    if (connection === undefined) return;
    if (response.socket !== null) {
      this.begin(response, connection);
    } else if (++connection.waiting > MAX_PIPELINED) {
      connection.socket.destroy();
    } else {
      // Pipelined requests run in order, one at a time. Node is still handing the socket over during this event.
      response.once('socket', () =>
        process.nextTick(() => {
          connection.waiting--;
          this.begin(response, connection);
        }),
      );
    }
  };

  private readonly onUpgrade = (request: Http1Request, _: unknown, rest: Buffer): void => {
    const { socket } = request;
    const connection = this.connections.get(socket) as Http1Connection | undefined;
    // Node lets go of the socket at once, even in the middle of an earlier response.
    if (connection === undefined || connection.busy) socket.destroy();
    else this.begin(responseTo(request, socket, rest), connection);
  };

  private begin(response: Http1Response, connection: Http1Connection): void {
    connection.response = response;
    if (connection.refused || (this.connections.draining && connection.waiting === 0)) response.shouldKeepAlive = false;
    if (connection.refused) sendStatus(response, 503, 'Too many connections are open.', { 'Retry-After': 1 });
    else this.handler(response.req, response, connection.peer);
  }
}
