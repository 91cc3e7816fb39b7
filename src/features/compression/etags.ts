// Each encoding has an ETag of its own: "abc" becomes "abc~br". A weak one would do for caches, and fail every If-Match.
import type { IncomingHttpHeaders } from 'node:http';
import type { Head } from '../../http/head.js';

/** Many scripts leave out the quotes. */
const SUFFIXES = /~(zstd|br|gzip)(?=[",]|$)/g;

/** Gives a script its own tags back. Returns If-None-Match as the client sent it. */
export function removeSuffixes(headers: IncomingHttpHeaders): string | undefined {
  const { 'if-match': match, 'if-none-match': noneMatch } = headers;
  if (match !== undefined) headers['if-match'] = match.replace(SUFFIXES, '');
  if (noneMatch !== undefined) headers['if-none-match'] = noneMatch.replace(SUFFIXES, '');
  return noneMatch;
}

/** A 304 must name the tag that the client has. */
export function restoreSuffix(head: Head, noneMatch: string): void {
  const tag = head.get('etag')?.replace(/^W\/|"$/g, '');
  const known = [...noneMatch.matchAll(SUFFIXES)].find(({ index }) => tag && noneMatch.endsWith(tag, index));
  if (known?.[1]) head.suffixEtag(known[1]);
}
