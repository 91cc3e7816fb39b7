// From the parser's layout of a head to a request, and to the one way in which its body may be read.
import { httpParser, Layout } from '../../../engine/http-parser.js';
import { lengthIn } from '../../head.js';
import { type Refusal, refusalOfMethod } from '../refusals.js';
import { Http1Request } from './http1-request.js';

/** A number of bytes, or chunks. */
export type Framing = number | 'chunked';

const parser = httpParser();
const layoutBuffer = new ArrayBuffer(parser.layoutBytes);
const layout = new Uint32Array(layoutBuffer);
const word = (index: number): number => layout[index] as number;

const CLOSE = /(?:^|[ \t,])close(?:$|[ \t,])/i;
const KEEP_ALIVE = /(?:^|[ \t,])keep-alive(?:$|[ \t,])/i;
const UPGRADE = /(?:^|[ \t,])upgrade(?:$|[ \t,])/i;

/** The size of the head at `start`, or 0 if it is not whole. Throws if it is malformed. */
export function parseHead(input: Buffer, start: number): number {
  return parser.parseHead(input, start, layoutBuffer);
}

/** `head` is what the last call of parseHead() has found. */
export function requestOf(head: string): Http1Request {
  const headers: Record<string, string> = {};
  let repeated: string | undefined;
  const end = Layout.fields + word(Layout.fieldCount) * Layout.fieldSize;
  for (let at = Layout.fields; at < end; at += Layout.fieldSize) {
    const name = head.slice(word(at), word(at + 1)).toLowerCase();
    const value = head.slice(word(at + 2), word(at + 3));
    const earlier = headers[name];
    if (typeof earlier !== 'string') headers[name] = value;
    else if (name === 'host' || name === 'content-length' || name === 'transfer-encoding') repeated = name;
    else headers[name] = `${earlier}${name === 'cookie' ? ';' : ','} ${value}`;
  }
  const method = head.slice(0, word(Layout.methodEnd));
  const url = head.slice(method.length + 1, word(Layout.targetEnd));
  const request = new Http1Request(method, url, word(Layout.minorVersion) === 1 ? '1.1' : '1.0', headers);
  const refusal = repeated ? bad(`The ${repeated} header is repeated.`) : refusalOf(request);
  if (refusal) request.refuse(refusal);
  else readConnectionHeader(request);
  return request;
}

/** Of a request that has not been refused. */
export function framingOf({ headers }: Http1Request): Framing {
  return headers['transfer-encoding'] === undefined ? Number(headers['content-length'] ?? 0) : 'chunked';
}

/** RFC 9112, 6.1 and 6.3. Whatever a proxy in front might frame in another way is refused. */
function refusalOf({ method, httpVersion, headers }: Http1Request): Refusal | undefined {
  const { host, 'content-length': length, 'transfer-encoding': coding } = headers;
  if (host === undefined && httpVersion === '1.1') return bad('The Host header is missing.');
  if (length !== undefined && lengthIn(length) === undefined) return bad('Content-Length is invalid.');
  if (coding !== undefined) {
    if (httpVersion === '1.0') return bad('HTTP/1.0 has no Transfer-Encoding.');
    if (length !== undefined) return bad('Transfer-Encoding conflicts with Content-Length.');
    if (coding.toLowerCase() !== 'chunked') return { status: 501, reason: 'Transfer-Encoding may only be chunked.' };
  }
  return refusalOfMethod(method);
}

function readConnectionHeader(request: Http1Request): void {
  const { connection, upgrade } = request.headers;
  request.keepsAlive = request.httpVersion === '1.1';
  if (connection === undefined || (connection === 'keep-alive' && request.keepsAlive)) return;
  // Clients offer h2c with ordinary requests, and such an offer is passed over.
  const isWebSocket = request.method === 'GET' && upgrade?.toLowerCase() === 'websocket' && UPGRADE.test(connection);
  request.upgrade = isWebSocket && framingOf(request) === 0;
  request.keepsAlive =
    !request.upgrade && !CLOSE.test(connection) && (request.keepsAlive || KEEP_ALIVE.test(connection));
}

export function bad(reason: string): Refusal {
  return { status: 400, reason };
}
