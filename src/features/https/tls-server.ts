import type { Socket } from 'node:net';
import { createServer, type TLSSocket } from 'node:tls';
import { errorMessage } from '../../base/errors.js';
import type { BeforeClose, Connection } from '../../http/connections/connection.js';
import type { HttpServer } from '../../http/connections/http-server.js';
import type { Arrival } from '../../http/connections/http1/http1-connection.js';
import { Http2 } from '../../http/connections/http2/http2.js';
import { rawSocketOf } from '../../http/connections/socket-handles.js';
import { HANDSHAKE_TIMEOUT_MS } from '../../http/limits.js';
import type { TlsState } from './certificate.js';
import { ALPN_PROTOCOLS, basePair, Contexts, PROTOCOL_OPTIONS } from './contexts.js';

/** The first byte of every TLS connection, and of no HTTP request. */
const HANDSHAKE_RECORD = 0x16;
const ignore = (): void => {};

/** A connection on which no protocol has been agreed yet. */
class PendingConnection implements Connection {
  readonly isSpare = true;
  private readonly opened = performance.now();
  private leaving = false;

  constructor(
    readonly socket: Socket,
    private readonly timeoutMs: number,
  ) {}

  check(now: number): void {
    if (now - this.opened >= this.timeoutMs) this.socket.destroy();
  }

  drain(): void {}

  leaveIfIdle(beforeClose: BeforeClose): Promise<void> | undefined {
    if (this.leaving || this.socket.bytesRead > 0) return undefined;
    this.leaving = true;
    return beforeClose(this.socket).then(() => void this.socket.destroy());
  }
}

/** Shakes hands, and passes each connection on to HTTP/1 or HTTP/2. */
export class TlsServer {
  private contexts: Contexts | undefined;
  private readonly http2: Http2;
  private readonly server = createServer({
    ALPNProtocols: ALPN_PROTOCOLS,
    SNICallback: (name, use) => use(null, this.contexts?.find(name)),
  });

  constructor(
    private readonly host: HttpServer,
    state: TlsState,
  ) {
    this.http2 = new Http2(host);
    this.update(state);
    this.server.on('secureConnection', this.onSecure).on('tlsClientError', (error, socket) => {
      host.log.debug(`A TLS handshake failed: ${errorMessage(error).trim()}`);
      socket.destroy();
    });
  }

  /** For the handshakes to come. */
  update({ pairs, ticketKeys }: TlsState): void {
    this.contexts = new Contexts(pairs, this.contexts);
    this.server.setSecureContext({
      ...PROTOCOL_OPTIONS,
      ...basePair(pairs),
      ticketKeys: Buffer.from(ticketKeys, 'hex'),
    });
  }

  /** Plain HTTP is spoken too, so that it can be redirected, from whichever port. */
  take(socket: Socket, arrival: Arrival): void {
    const { connections, stallTimeoutMs, keepAliveMs } = this.host;
    const handshakeMs = Math.min(HANDSHAKE_TIMEOUT_MS, stallTimeoutMs);
    connections.add(new PendingConnection(socket, arrival === 'handed-over' ? keepAliveMs : handshakeMs));
    const onEnd = (): void => void socket.destroy();
    socket.on('error', ignore).once('end', onEnd);
    socket.once('data', (first: Buffer) => {
      socket.off('end', onEnd).pause().unshift(first);
      if (first[0] === HANDSHAKE_RECORD) {
        // Else one that is hung up in mid-handshake would stay until its time is up.
        socket.allowHalfOpen = false;
        this.server.emit('connection', socket);
      } else {
        this.host.speakHttp1(socket, socket, arrival);
        socket.resume();
      }
    });
  }

  private readonly onSecure = (socket: TLSSocket): void => {
    const raw = rawSocketOf(socket);
    socket.on('error', () => socket.destroy());
    if (raw.destroyed || !this.host.connections.delete(raw)) return void socket.destroy();
    socket.disableRenegotiation();
    if (socket.alpnProtocol === 'h2') this.http2.speak(socket, raw);
    else this.host.speakHttp1(socket, raw, 'new');
  };
}
