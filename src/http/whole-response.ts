// A response that is complete and known to be valid can go to the socket in one write. node:http would check each
// header again, and cork, queue and gather two writes. It has no public way to be told that the head is out.
import type { ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { isFiltered } from './response-filter.js';

type WithHead = ServerResponse & { _header: string; _headerSent: boolean };

let ending = '';

/** Only for the plainest case: HTTP/1.1 with a body, on a connection that stays open. */
export function canSendWhole(response: ServerResponse): boolean {
  const { req, socket } = response;
  if (!response.shouldKeepAlive || socket?.writable !== true || isFiltered(response)) return false;
  return req.httpVersionMinor === 1 && req.method !== 'HEAD' && req.headers.expect === undefined;
}

/** `message` is all of it, head and body. A string is bytes. */
export function sendWhole(response: ServerResponse, status: number, message: string | Buffer): void {
  response.statusCode = status;
  (response as WithHead)._header = 'sent';
  (response as WithHead)._headerSent = true;
  (response.socket as Socket).write(message, 'latin1');
  response.end();
}

/** The last lines of a head. They change every second. */
export function endOfHead(): string {
  if (ending === '') {
    const now = new Date();
    ending = `Date: ${now.toUTCString()}\r\nConnection: keep-alive\r\n\r\n`;
    setTimeout(() => {
      ending = '';
    }, 1000 - now.getMilliseconds()).unref();
  }
  return ending;
}
