// A response that is complete and known to be valid can go to the socket in one write. node:http would check each
// header again, and cork, queue and gather two writes. It has no public way to be told that the head is out.
import type { Socket } from 'node:net';
import type { Response } from './exchange.js';
import { Http1Response } from './http1-exchange.js';
import { isFiltered } from './response-filter.js';

type WithHead = Http1Response & { _header: string; _headerSent: boolean };

let ending = '';

/** Only for the plainest case: HTTP/1.1 with a body, on a connection that stays open. */
export function canSendWhole(response: Response): response is Http1Response {
  if (!(response instanceof Http1Response)) return false;
  const { req, socket } = response;
  if (!response.shouldKeepAlive || socket?.writable !== true || isFiltered(response)) return false;
  return req.httpVersionMinor === 1 && req.method !== 'HEAD' && req.headers.expect === undefined;
}

/** `message` and `rest` are all of it, head and body. A string is bytes. */
export function sendWhole(response: Http1Response, status: number, message: string | Buffer, rest?: Buffer): void {
  const socket = response.socket as Socket;
  response.statusCode = status;
  (response as WithHead)._header = 'sent';
  (response as WithHead)._headerSent = true;
  // end() uncorks it.
  if (rest) socket.cork();
  socket.write(message, 'latin1');
  if (rest) socket.write(rest);
  response.end();
}

/** The last lines of a head. They change every second. */
export function endOfHead(): string {
  if (ending === '') {
    const now = new Date();
    // join() makes one flat string, where + would leave parts to walk for every response.
    ending = ['Date: ', now.toUTCString(), '\r\nConnection: keep-alive\r\n\r\n'].join('');
    setTimeout(() => {
      ending = '';
    }, 1000 - now.getMilliseconds()).unref();
  }
  return ending;
}
