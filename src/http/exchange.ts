// A request and its response, the same over HTTP/1 and HTTP/2. Names are node:http's, where it has one.

import type { IncomingHttpHeaders } from 'node:http';
import type { Readable } from 'node:stream';
import type { RunObserver } from '../engine/engine.js';
import type { PhpRequest } from '../engine/wire.js';
import type { Body } from './body.js';
import type { Head } from './head.js';
import type { Peer } from './peer.js';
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

/**
 * The order of filters: what is sent in the first place, its headers, changes to its content, additions to
 * it, and its encoding.
 */
export const FILTER_STAGES = ['source', 'headers', 'content', 'additions', 'encoding'] as const;

/** A response on its way through the filters. */
export interface Reply {
  readonly response: Response;
  /** A static file is a 'file', whatever its body has become. Redirects and error pages are the 'server's. */
  readonly source: 'script' | 'file' | 'server';
  readonly head: Head;
  body: Body;
  /** Gives it to the next filter, or sends it. A file's conditions and range are looked at only then. */
  next(): void;
}

/** Sees a response's head, and may take over its body. */
export interface ResponseFilter {
  readonly stage: (typeof FILTER_STAGES)[number];
  /** It calls `reply.next()`, now or later, unless it answers in another way. For the 'server', it must be now. */
  apply(reply: Reply): void;
  /** For a small, whole page of a script: its header lines as apply() would leave them. Undefined asks for apply(). */
  shortHead?(lines: string, status: number, size: number): string | undefined;
  /** All that it makes of the request when it filters a file. With this, the result is kept for a second. */
  fileVariant?(request: Request): string;
  /** What the script is asked instead. */
  beforeScript?(request: PhpRequest, response: Response): PhpRequest;
  /** Sees a script's 1xx response. */
  interim?(head: Head): void;
}

export const NO_FILTERS: readonly ResponseFilter[] = [];

export interface RequestObserver extends RunObserver {
  /** As the client sees it. */
  scheme: Peer['scheme'];
}

export interface Response {
  readonly req: Request;
  /** Empty if requests get none. */
  id: string;
  /** In order. addFilters() adds to them. */
  filters: readonly ResponseFilter[];
  /** Told if the client leaves. */
  script: { readonly id: number; onClientGone(): void } | undefined;
  observer: RequestObserver | undefined;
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

/** Answers a request that may not go on, and returns true. `fits` tries a matcher on the request's paths. */
export type Gate = (response: Response, peer: Peer, fits: (matches: (path: string) => boolean) => boolean) => boolean;

export function withRequestId(response: Response, head: Head): Head {
  if (response.id !== '' && head.get('x-request-id') === undefined) head.add('X-Request-Id', response.id);
  return head;
}

/** The head passes no filter here. */
export function startResponse(response: Response, head: Head): Response {
  response.sendHead(withRequestId(response, head));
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
