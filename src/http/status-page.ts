import { type IncomingMessage, type OutgoingHttpHeaders, type ServerResponse, STATUS_CODES } from 'node:http';
import { LINGER_MS } from './limits.js';

export function hasBody({ headers }: IncomingMessage): boolean {
  return headers['transfer-encoding'] !== undefined || Number(headers['content-length'] ?? 0) > 0;
}

/** The server's own answer, in plain text. */
export function sendStatus(
  response: ServerResponse,
  status: number,
  detail = '',
  headers: OutgoingHttpHeaders = {},
): void {
  const request = response.req;
  const text = `${status} ${STATUS_CODES[status] ?? 'Error'}\n${detail && `${detail}\n`}`;
  const unread = hasBody(request) && !request.complete;
  if (unread) response.shouldKeepAlive = false;
  response.writeHead(status, {
    'Content-Type': 'text/plain; charset=utf-8',
    'X-Content-Type-Options': 'nosniff',
    ...headers,
    'Content-Length': Buffer.byteLength(text),
  });
  if (!unread) {
    response.end(text);
    return;
  }
  // Closing with unread input resets the connection, and the client may then never see this answer.
  response.write(text);
  const timer = setTimeout(() => response.end(), LINGER_MS);
  response.once('close', () => clearTimeout(timer));
  request.once('end', () => response.end()).resume();
}
