// Conditions, ranges and the body, for a file whose head has been settled.

import { createReadStream } from 'node:fs';
import type { IncomingHttpHeaders } from 'node:http';
import type { Readable, Transform } from 'node:stream';
import fresh from 'fresh';
import parseRange from 'range-parser';
import type { FileBody } from '../body.js';
import { type Response, startResponse } from '../exchange.js';
import type { Head } from '../head.js';
import { sendStatus } from '../status-page.js';
import type { OpenFile } from './open-file.js';

/** Up to this, one blocking read from the page cache costs less than a trip to the thread pool. */
const READ_AT_ONCE_BYTES = 64 << 10;
const ABOUT_THE_BODY = ['content-type', 'content-encoding', 'content-length', 'accept-ranges'];

/** Answers with 412 or 304 and returns true, if the request's conditions call for that. */
export function answersCondition(head: Head, response: Response): boolean {
  const { headers } = response.req;
  const [etag = '', modified = ''] = [head.get('etag'), head.get('last-modified')];
  if (failsPrecondition(headers, etag, modified)) {
    sendStatus(response, 412);
    return true;
  }
  if (!fresh(headers, { etag, 'last-modified': modified })) return false;
  head.status = 304;
  for (const key of ABOUT_THE_BODY) head.take(key);
  startResponse(response, head).end();
  return true;
}

export function sendFile({ file, transform }: FileBody, head: Head, response: Response): void {
  if (answersCondition(head, response)) return;
  if (!transform) {
    sendPart(file, head, response);
    return;
  }
  startResponse(response, head);
  const { size } = file.stats;
  if (response.req.method === 'HEAD') response.end();
  else streamBytes(file, response, 0, size, transform());
}

/** Sends the range that is asked for, or else all. */
function sendPart(file: OpenFile, head: Head, response: Response): void {
  const { size } = file.stats;
  const range = wantedRange(response.req.headers, size, head);
  if (range === 'unsatisfiable') {
    sendStatus(response, 416, '', { 'Content-Range': `bytes */${size}` });
  } else if (range) {
    head.status = 206;
    head.add('Content-Range', `bytes ${range.start}-${range.end}/${size}`);
    sendBytes(file, head, response, range.start, range.end - range.start + 1);
  } else {
    sendBytes(file, head, response);
  }
}

function sendBytes(file: OpenFile, head: Head, response: Response, start = 0, size = file.stats.size): void {
  head.add('Content-Length', size);
  startResponse(response, head);
  if (response.req.method === 'HEAD') {
    response.end();
  } else if (size > READ_AT_ONCE_BYTES) {
    streamBytes(file, response, start, size);
  } else {
    const content = file.read(start, size);
    // A file that shrinks meanwhile must break the connection, or the client would wait for the rest.
    if (content.length === size) response.end(content);
    else response.destroy();
  }
}

/** For a response whose head has been sent. */
function streamBytes(file: OpenFile, response: Response, start: number, size: number, transform?: Transform): void {
  // One HTTP/2 connection may have many files under way.
  const highWaterMark = response.req.httpVersion === '2.0' ? 64 << 10 : 256 << 10;
  const end = start + Math.max(size, 1) - 1;
  const source = createReadStream('', { fd: file.release(), start, end, highWaterMark });
  const output: Readable = transform ? source.pipe(transform) : source;
  for (const stream of new Set([source, output])) {
    stream.on('error', () => response.destroy());
    response.on('close', () => stream.destroy());
  }
  output.on('data', (chunk: Buffer) => response.write(chunk) || output.pause());
  response.on('drain', () => output.resume());
  output.on('end', () => (source.bytesRead === size ? response.end() : response.destroy()));
}

/** Whether a list has that very tag. A weak one never matches, and a comma may be part of a tag. */
export function matchesStrongly(list: string, etag: string): boolean {
  return !etag.startsWith('W/') && (list.match(/(?:"[^"]*"|[^\s,])+/g)?.includes(etag) ?? false);
}

function failsPrecondition(headers: IncomingHttpHeaders, etag: string, modified: string): boolean {
  const match = headers['if-match'];
  if (match !== undefined) return match !== '*' && !matchesStrongly(match, etag);
  const since = headers['if-unmodified-since'];
  return since !== undefined && Date.parse(modified) > Date.parse(since);
}

/** Undefined for the whole file, which also answers a request for several ranges. */
function wantedRange(
  { range, 'if-range': condition }: IncomingHttpHeaders,
  size: number,
  head: Head,
): parseRange.Range | 'unsatisfiable' | undefined {
  if (size === 0 || !range?.startsWith('bytes=')) return undefined;
  const isSame = (key: string): boolean => condition === head.get(key) && !condition?.startsWith('W/');
  if (condition !== undefined && !isSame('etag') && !isSame('last-modified')) return undefined;
  // A suffix longer than the file means all of it.
  if (Number(/^bytes=-(\d+)$/.exec(range)?.[1]) > size) return { start: 0, end: size - 1 };
  const ranges = parseRange(size, range, { combine: true });
  if (ranges === -1) return 'unsatisfiable';
  return ranges !== -2 && ranges.length === 1 ? ranges[0] : undefined;
}
