// Which responses Vulcain may change, and what their heads must then say.
import { hash } from 'node:crypto';
import type { IncomingHttpHeaders } from 'node:http';
import type { Head } from '../../http/head.js';
import { SiteHeaders } from '../../http/routing/site-headers.js';
import { ABOUT_THE_BYTES } from '../compression/compression.js';
import { addSuffix } from '../compression/etags.js';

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
  if (head.get('etag') !== undefined) addSuffix(head, `v${hash('sha256', body).slice(0, 12)}`);
}

/** A client that has read a part of a resource may write to it with that part's tag. */
export function restoreIfMatch(headers: IncomingHttpHeaders): void {
  if (headers['if-match'] !== undefined) headers['if-match'] = headers['if-match'].replace(SUFFIXES, '');
}

/** Also for a request without directives, or a cache would answer those that have some with its response. */
export class VaryingHeaders extends SiteHeaders {
  private latest: { own?: string; all?: string | undefined } = {};

  override applyTo(head: Head): void {
    super.applyTo(head);
    if (isSubject(head)) vary(head);
  }

  override applyToNotModified(head: Head): void {
    if (JSON_TYPE.test(head.get('content-type') ?? 'application/json')) vary(head);
  }

  override after(lines: string, status: number): string | undefined {
    if (status >= 300) return super.after(lines, status);
    // An API's responses mostly have the same lines.
    if (lines !== this.latest.own) this.latest = { own: lines, all: withVary(super.after(lines, status)) };
    return this.latest.all;
  }
}

function withVary(lines: string | undefined): string | undefined {
  if (lines === undefined || !/json/i.test(lines)) return lines;
  const isPlain =
    /^content-type: application\/(?:\w+\+)?json[;\r]/im.test(lines) && !/^vary:|no-transform/im.test(lines);
  return isPlain ? [lines, 'Vary: Fields, Preload\r\n'].join('') : undefined;
}

function vary(head: Head): void {
  head.vary('Fields');
  head.vary('Preload');
}
