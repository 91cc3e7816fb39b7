// The server's own answers, in plain text.
import { STATUS_CODES } from 'node:http';
import { completeHead, type Response, startResponse } from './exchange.js';
import { type Fields, Head } from './head.js';

export function sendText(response: Response, status: number, text: string, fields: Fields = {}): void {
  const body = Buffer.from(text);
  const head = new Head(status, {
    'Content-Type': 'text/plain; charset=utf-8',
    'X-Content-Type-Options': 'nosniff',
    ...fields,
    'Content-Length': body.length,
  });
  if (response.req.hasBody && !response.req.complete) response.refuse(completeHead(response, head), body);
  else startResponse(response, head).end(body);
}

export function sendStatus(response: Response, status: number, detail = '', fields?: Fields): void {
  sendText(response, status, `${status} ${STATUS_CODES[status] ?? 'Error'}\n${detail && `${detail}\n`}`, fields);
}

/** For good. After 301, a browser would make a GET of any method. */
export function sendRedirect(response: Response, location: string): void {
  const { method } = response.req;
  sendStatus(response, method === 'GET' || method === 'HEAD' ? 301 : 308, '', { Location: location });
}
