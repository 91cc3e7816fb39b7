// Which responses Vulcain may change, and what their heads must then say.

import { hash } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import type { Reply, ResponseFilter } from '../../http/exchange.js';
import { ABOUT_THE_BYTES, type Head } from '../../http/head.js';

const JSON_TYPE = /^\s*[\w.-]+\/(?:[\w.+-]+\+)?json\s*(?:;|$)/i;
const SUFFIXES = /~v[\da-f]{12}(?=[",~]|$)/g;

function isSubject(head: Head): boolean {
  if (head.status < 200 || head.status >= 300 || !JSON_TYPE.test(head.get('content-type') ?? '')) return false;
  return !/\bno-transform\b/i.test(head.get('cache-control') ?? '');
}

export function mayChange(head: Head): boolean {
  return isSubject(head) && head.status !== 204 && head.status !== 206 && head.get('content-encoding') === undefined;
}

/** Makes `head` that of another body. */
export function markChanged(head: Head, body: Buffer): void {
  for (const key of [...ABOUT_THE_BYTES, 'accept-ranges', 'content-length']) head.take(key);
  if (head.get('etag') !== undefined) head.suffixEtag(`v${hash('sha256', body).slice(0, 12)}`);
}

/** A client that has read a part of a resource may write to it with that part's tag. */
export function restoreIfMatch(headers: IncomingHttpHeaders): void {
  if (headers['if-match'] !== undefined) headers['if-match'] = headers['if-match'].replace(SUFFIXES, '');
}

/** Also for a request without directives, or a cache would answer those that have some with its response. */
export class VaryFilter implements ResponseFilter {
  readonly stage = 'headers';
  private latest: { given?: string; all?: string | undefined } = {};

  apply(reply: Reply): void {
    const { head } = reply;
    // A script's 304 need not tell what kind of body it stands for.
    const mayBeJson = head.status === 304 && JSON_TYPE.test(head.get('content-type') ?? 'application/json');
    if (mayBeJson || isSubject(head)) for (const name of ['Fields', 'Preload']) head.vary(name);
    reply.next();
  }

  shortHead(lines: string, status: number): string | undefined {
    if (status >= 300) return lines;
    // An API's responses mostly have the same lines.
    if (lines !== this.latest.given) this.latest = { given: lines, all: withVary(lines) };
    return this.latest.all;
  }

  fileVariant(): string {
    return '';
  }
}

function withVary(lines: string): string | undefined {
  if (!/json/i.test(lines)) return lines;
  const isPlain =
    /^content-type: application\/(?:\w+\+)?json[;\r]/im.test(lines) && !/^vary:|no-transform/im.test(lines);
  return isPlain ? [lines, 'Vary: Fields, Preload\r\n'].join('') : undefined;
}
