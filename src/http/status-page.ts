// The server's own answers, in plain text.

import { STATUS_CODES } from 'node:http';
import { errorMessage } from '../base/errors.js';
import type { Logger } from '../base/logging/logger.js';
import { describeRequest, type Reply, type Response, startResponse, withRequestId } from './exchange.js';
import { type Fields, Head } from './head.js';
import { FilteredReply } from './response-filter.js';

export function sendText(response: Response, status: number, text: string | Buffer, fields: Fields = {}): void {
  const body = Buffer.from(text);
  const head = new Head(status, {
    'Content-Type': 'text/plain; charset=utf-8',
    'X-Content-Type-Options': 'nosniff',
    ...fields,
    'Content-Length': body.length,
  });
  new FilteredReply(response, 'server', head, { kind: 'bytes', bytes: body }, send).next();
}

function send({ response, head, body }: Reply): void {
  if (body.kind !== 'bytes') throw new Error("A filter has made a stream of the server's answer.");
  if (response.req.hasBody && !response.req.complete) response.refuse(withRequestId(response, head), body.bytes);
  else startResponse(response, head).end(body.bytes);
}

export function sendStatus(response: Response, status: number, detail = '', fields?: Fields): void {
  sendText(response, status, `${status} ${STATUS_CODES[status] ?? 'Error'}\n${detail && `${detail}\n`}`, fields);
}

/** For good. After 301, a browser would make a GET of any method. */
export function sendRedirect(response: Response, location: string): void {
  const { method } = response.req;
  sendStatus(response, method === 'GET' || method === 'HEAD' ? 301 : 308, '', { Location: location });
}

/** For an error that nobody has expected. */
export function sendFailure(response: Response, error: unknown, log: Pick<Logger, 'error'>): void {
  log.error(describeRequest(response), `Cannot serve the request: ${errorMessage(error)}`);
  if (response.headersSent) response.destroy();
  else sendStatus(response, 500);
}
