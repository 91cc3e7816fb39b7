// A request and its response, the same over HTTP/1 and HTTP/2. Names are node:http's, where it has one.
import type { IncomingHttpHeaders } from 'node:http';
import type { Readable } from 'node:stream';
import type { RunObserver } from '../engine/engine.js';
import type { Pool } from '../engine/pool.js';
import type { PhpRequest } from '../engine/wire.js';
import type { Head } from './head.js';
import type { Peer } from './peer.js';
import type { SiteHeaders } from './routing/site-headers.js';
import type { ScriptContext } from './scripts/php-response.js';
import type { OpenFile } from './static/open-file.js';
import { printable } from './target.js';

export interface Request {
  readonly method?: string | undefined;
  readonly url?: string | undefined;
  readonly httpVersion: string;
  readonly headers: IncomingHttpHeaders;
  readonly hasBody: boolean;
  /** It may end early. Only `complete` tells that it was whole. */
  readonly body: Readable;
  readonly complete: boolean;
}

/** Stands between a response and its source, for a request that asks for other than what the source gives. */
export interface Shaper {
  run(context: ScriptContext, pool: Pool, request: PhpRequest): Response['script'];
  /** False if the file is to be sent as it is, with `head`. */
  sendsFile(context: ScriptContext, file: OpenFile, head: Head): boolean;
}

export interface Response {
  readonly req: Request;
  /** Empty if requests get none. */
  id: string;
  siteHeaders: SiteHeaders | undefined;
  /** Told if the client leaves. */
  script: { readonly id: number; onClientGone(): void } | undefined;
  observer: RunObserver | undefined;
  shaper?: Shaper | undefined;
  /** It means nothing to HTTP/2. */
  shouldKeepAlive: boolean;
  readonly statusCode: number;
  readonly headersSent: boolean;
  readonly destroyed: boolean;
  readonly writableEnded: boolean;
  readonly writableLength: number;
  readonly writableNeedDrain: boolean;
  /** Head included. */
  readonly bytesSent: number;
  /** Tells a client that waits for leave to send its body. */
  invite(): void;
  sendInterim(head: Head): void;
  /** HTTP/2 only: promises a GET, which is then handled like any request. Undefined if the client takes no more. */
  push?(url: string, headers: Record<string, string>): { request: Request; closed: Promise<void> } | undefined;
  /** HTTP/2 only: the body is sent, and its end waits. */
  endAfter?(work: Promise<void>): void;
  /** Senders call startResponse(). */
  sendHead(head: Head): void;
  write(chunk: Buffer, onSent?: () => void): boolean;
  end(body?: Buffer | string, encoding?: BufferEncoding): unknown;
  /** The whole of an answer that does not need the rest of the request's body. */
  refuse(head: Head, text: Buffer): void;
  /** Passes on the writes that were gathered in this turn. */
  flush(): void;
  /** Ends it so that the client can tell that it is not whole. */
  breakOff(): void;
  destroy(): unknown;
  on(event: 'close' | 'drain', listener: () => void): unknown;
}

export type Handler = (request: Request, response: Response, peer: Peer) => void;

/** Adds what every response of this site and request has. */
export function completeHead(response: Response, head: Head): Head {
  response.siteHeaders?.applyTo(head);
  if (response.id !== '' && head.get('x-request-id') === undefined) head.add('X-Request-Id', response.id);
  return head;
}

export function startResponse(response: Response, head: Head): Response {
  response.sendHead(completeHead(response, head));
  return response;
}

/** Whether the client waits for leave to send its body. Like nginx, we pass over any other expectation. */
export function expectsContinue({ headers, httpVersion }: Request): boolean {
  return httpVersion !== '1.0' && headers.expect?.toLowerCase() === '100-continue';
}

/** Whether it can still be given a head, after a wait. */
export function isUnanswered(response: Response): boolean {
  return !response.destroyed && !response.headersSent;
}

/** For the log. */
export function describeRequest({ req, id }: Response): object {
  return { method: req.method, url: req.url && printable(req.url), ...(id && { request_id: id }) };
}
