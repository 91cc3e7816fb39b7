import type { Logger } from '../logging/logger.js';
import type { Handler } from './http-server.js';

/** nginx's status for a client that left before the answer. */
const CLIENT_CLOSED = 499;

export function withAccessLog(handler: Handler, log: Logger): Handler {
  return (request, response, connection) => {
    const started = performance.now();
    const sentBefore = connection.socket.bytesWritten;
    let bytes: number | undefined;
    // By 'close', a pipelined response may already have written to the socket.
    response.prependListener('finish', () => {
      bytes = connection.socket.bytesWritten - sentBefore;
    });
    response.on('close', () => {
      log.info(
        {
          method: request.method,
          url: request.url,
          status: response.headersSent ? response.statusCode : CLIENT_CLOSED,
          bytes: bytes ?? connection.socket.bytesWritten - sentBefore,
          duration_ms: Math.round((performance.now() - started) * 10) / 10,
          remote: connection.remoteAddress,
          host: request.headers.host,
          user_agent: request.headers['user-agent'],
        },
        'request',
      );
    });
    handler(request, response, connection);
  };
}
