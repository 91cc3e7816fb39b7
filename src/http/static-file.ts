import {
  closeSync,
  constants,
  createReadStream,
  fstatSync,
  openSync,
  readSync,
  realpathSync,
  type Stats,
} from 'node:fs';
import type { IncomingHttpHeaders, IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { extname } from 'node:path';
import fresh from 'fresh';
import { contentType } from 'mime-types';
import parseRange from 'range-parser';
import { errorCode } from '../errors.js';
import { startsLikePhp } from './private-files.js';
import type { Site } from './site.js';
import { sendStatus } from './status-page.js';
import { fsPath } from './target.js';

/** Up to this, one blocking read from the page cache costs less than a trip to the thread pool. */
const READ_AT_ONCE_BYTES = 64 << 10;
const STATUS_OF_ERROR: Record<string, number> = { EACCES: 403, EPERM: 403, ENOENT: 404, ENOTDIR: 404, ELOOP: 404 };

interface OpenFile {
  fd: number;
  stats: Stats;
  type: string;
}

export function sendFile(site: Site, path: string, request: IncomingMessage, response: ServerResponse): void {
  const file = open(site, path);
  if (typeof file === 'number') {
    sendStatus(response, file);
    return;
  }
  let streaming = false;
  try {
    streaming = respond(file, request, response);
  } finally {
    if (!streaming) closeSync(file.fd);
  }
}

/** The file, or the status that refuses it. */
function open(site: Site, path: string): OpenFile | number {
  let fd: number | undefined;
  try {
    const realPath = realpathSync.native(fsPath(site.root + path), 'latin1');
    if (!site.maySend(realPath)) return 404;
    // Not blocking, in case a FIFO has taken the file's place.
    fd = openSync(fsPath(realPath), constants.O_RDONLY | constants.O_NONBLOCK);
    const file = { fd, stats: fstatSync(fd), type: typeOf(path) };
    if (!file.stats.isFile() || (/^(application|text\/plain)/.test(file.type) && startsLikePhp(read(fd, 0, 128))))
      return 404;
    fd = undefined;
    return file;
  } catch (error) {
    const status = STATUS_OF_ERROR[errorCode(error) ?? ''];
    if (status === undefined) throw error;
    return status;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

function typeOf(path: string): string {
  const type = contentType(extname(path)) || 'application/octet-stream';
  // A charset in the header would overrule the page's own.
  return type.startsWith('text/html') ? 'text/html' : type;
}

function read(fd: number, start: number, size: number): Buffer {
  const buffer = Buffer.allocUnsafe(size);
  return buffer.subarray(0, readSync(fd, buffer, 0, size, start));
}

/** True if a stream now owns the descriptor. */
function respond({ fd, stats, type }: OpenFile, request: IncomingMessage, response: ServerResponse): boolean {
  if (request.method !== 'GET' && request.method !== 'HEAD') {
    sendStatus(response, 405, '', { Allow: 'GET, HEAD' });
    return false;
  }
  const etag = `"${Math.floor(stats.mtimeMs).toString(16)}-${stats.size.toString(16)}"`;
  const modified = stats.mtime.toUTCString();
  const headers: OutgoingHttpHeaders = { ETag: etag, 'Last-Modified': modified };
  if (failsPrecondition(request.headers, etag, modified)) {
    sendStatus(response, 412);
    return false;
  }
  if (fresh(request.headers, { etag, 'last-modified': modified })) {
    response.writeHead(304, headers).end();
    return false;
  }
  const range = wantedRange(request.headers, stats.size, etag, modified);
  if (range === 'unsatisfiable') {
    sendStatus(response, 416, '', { 'Content-Range': `bytes */${stats.size}` });
    return false;
  }

  const { start, end } = range ?? { start: 0, end: stats.size - 1 };
  const size = end - start + 1;
  if (range) headers['Content-Range'] = `bytes ${start}-${end}/${stats.size}`;
  response.writeHead(range ? 206 : 200, {
    ...headers,
    'Content-Type': type,
    'Accept-Ranges': 'bytes',
    'Content-Length': size,
  });

  // A file that shrinks meanwhile must break the connection, or the client would wait for the rest.
  if (request.method === 'HEAD') {
    response.end();
  } else if (size <= READ_AT_ONCE_BYTES) {
    const content = read(fd, start, size);
    if (content.length === size) response.end(content);
    else response.destroy();
  } else {
    const stream = createReadStream('', { fd, start, end, highWaterMark: 256 << 10 });
    stream.on('error', () => response.destroy());
    stream.on('end', () => (stream.bytesRead === size ? response.end() : response.destroy()));
    response.on('close', () => stream.destroy());
    stream.pipe(response, { end: false });
    return true;
  }
  return false;
}

function failsPrecondition(headers: IncomingHttpHeaders, etag: string, modified: string): boolean {
  const match = headers['if-match'];
  if (match !== undefined) return match !== '*' && !match.split(',').some((tag) => tag.trim() === etag);
  const since = headers['if-unmodified-since'];
  return since !== undefined && Date.parse(modified) > Date.parse(since);
}

/** Undefined for the whole file, which also answers a request for several ranges. */
function wantedRange(
  headers: IncomingHttpHeaders,
  size: number,
  etag: string,
  modified: string,
): parseRange.Range | 'unsatisfiable' | undefined {
  const { range, 'if-range': condition = etag } = headers;
  if (size === 0 || !range?.startsWith('bytes=') || (condition !== etag && condition !== modified)) return undefined;
  // A suffix longer than the file means all of it.
  if (Number(/^bytes=-(\d+)$/.exec(range)?.[1]) > size) return { start: 0, end: size - 1 };
  const ranges = parseRange(size, range, { combine: true });
  if (ranges === -1) return 'unsatisfiable';
  return ranges !== -2 && ranges.length === 1 ? ranges[0] : undefined;
}
