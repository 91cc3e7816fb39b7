// A response that is complete and known to be valid is put together by its sender, and goes out in one write.
import type { Response } from '../../exchange.js';
import { httpDate } from './http-date.js';
import { Http1Response } from './http1-response.js';

let ending = { date: '', text: '' };

/** Only for the plainest case: HTTP/1.1 with a body, on a connection that stays open. */
export function canSendWhole(response: Response): response is Http1Response {
  if (!(response instanceof Http1Response) || !response.shouldKeepAlive) return false;
  const { httpVersion, method, complete } = response.req;
  return httpVersion === '1.1' && method !== 'HEAD' && complete;
}

/** The last lines of a head. They change every second. */
export function endOfHead(): string {
  const date = httpDate();
  // join() makes one flat string, where + would leave parts to walk for every response.
  if (date !== ending.date) ending = { date, text: ['Date: ', date, '\r\nConnection: keep-alive\r\n\r\n'].join('') };
  return ending.text;
}
