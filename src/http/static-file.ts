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
import { HOT_FILE_BYTES } from './hot-files.js';
import { startsLikePhp } from './private-files.js';
import type { Site } from './site.js';
import { sendStatus } from './status-page.js';
import { fsPath } from './target.js';
import { canSendWhole, endOfHead, sendWhole } from './whole-response.js';

/** Up to this, one blocking read from the page cache costs less than a trip to the thread pool. */
const READ_AT_ONCE_BYTES = 64 << 10;
const STATUS_OF_ERROR: Record<string, number> = { EACCES: 403, EPERM: 403, ENOENT: 404, ENOTDIR: 404, ELOOP: 404 };

interface OpenFile {
  fd: number;
  stats: Stats;
  type: string;
}

export function sendFile(site: Site, path: string, request: IncomingMessage, response: ServerResponse): void {
  const isPlain = asksForAll(request) && canSendWhole(response);
  const stats = isPlain && site.statsOf(path);
  const hot = stats && site.hotFiles.get(path, stats);
  if (hot) {
    sendWhole(response, 200, hot);
    return;
  }
  const file = open(site, path);
  if (typeof file === 'number') {
    sendStatus(response, file);
    return;
  }
  let streaming = false;
  try {
    const message = isPlain && file.stats.size <= HOT_FILE_BYTES && wholeMessage(file);
    if (message) {
      site.hotFiles.add(path, file.stats, message);
      sendWhole(response, 200, message);
    } else {
      streaming = respond(file, request, response);
    }
  } finally {
    if (!streaming) closeSync(file.fd);
  }
}

function asksForAll({ method, headers }: IncomingMessage): boolean {
  const condition =
    headers['if-none-match'] ?? headers['if-modified-since'] ?? headers['if-match'] ?? headers['if-unmodified-since'];
  return method === 'GET' && condition === undefined && headers.range === undefined;
}

function validatorsOf({ mtimeMs, size, mtime }: Stats): { ETag: string; 'Last-Modified': string } {
  return { ETag: `"${Math.floor(mtimeMs).toString(16)}-${size.toString(16)}"`, 'Last-Modified': mtime.toUTCString() };
}

/** Undefined if the file has shrunk meanwhile. */
function wholeMessage({ fd, stats, type }: OpenFile): Buffer | undefined {
  const headers = {
    ...validatorsOf(stats),
    'Content-Type': type,
    'Accept-Ranges': 'bytes',
    'Content-Length': stats.size,
  };
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
  const head = `HTTP/1.1 200 OK\r\n${lines.join('')}${endOfHead()}`;
  const message = Buffer.allocUnsafe(head.length + stats.size);
  return readSync(fd, message, message.write(head, 'latin1'), stats.size, 0) === stats.size ? message : undefined;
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
  const validators = validatorsOf(stats);
  const { ETag: etag, 'Last-Modified': modified } = validators;
  const headers: OutgoingHttpHeaders = validators;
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
