import { createServer, type ServerHttp2Session } from 'node:http2';
import type { Socket } from 'node:net';
import { MAX_HEADER_BYTES } from '../../limits.js';
import type { HttpServer } from '../http-server.js';
import { Http2Connection } from './http2-connection.js';
import { MAX_HEADER_FIELDS, MAX_STREAMS, SESSION_MEMORY_MB, WINDOW_BYTES } from './limits.js';
import { StreamLoad } from './stream-load.js';

/** Speaks HTTP/2 on the sockets that it is given. */
export class Http2 {
  private readonly load: StreamLoad;
  private readonly server = createServer({
    settings: {
      maxConcurrentStreams: MAX_STREAMS,
      maxHeaderListSize: MAX_HEADER_BYTES,
      initialWindowSize: WINDOW_BYTES,
    },
    maxHeaderListPairs: MAX_HEADER_FIELDS,
    maxSessionMemory: SESSION_MEMORY_MB,
    // Above what native/sapi/response_head.cc lets through.
    maxSendHeaderBlockLength: 2 << 20,
  });

  constructor(private readonly host: HttpServer) {
    this.load = new StreamLoad(host.connections.limit, host.log);
  }

  /** `raw` is the socket beneath TLS. */
  speak(socket: Socket, raw: Socket): void {
    this.server.once('session', (session: ServerHttp2Session) => {
      this.host.connections.add(new Http2Connection(socket, raw, session, this.host, this.load));
    });
    this.server.emit('connection', socket);
  }
}
