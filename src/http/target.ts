// Strings in src/http are bytes, one latin1 character each. A path need not be UTF-8.

export interface Target {
  /** Path and query as sent, without the scheme and authority of an absolute URL. */
  uri: string;
  /** Decoded, with no empty, "." or ".." segment. It keeps a final slash. */
  path: string;
  query: string;
  authority: string | undefined;
}

const ABSOLUTE_URL = /^https?:\/\/([^/?#]+)(.*)$/is;
const NEEDS_WORK = /[%\0]|\/[./]/;

/** Undefined for a target that is malformed, or climbs out of the root. */
export function parseTarget(url: string): Target | undefined {
  let uri = url;
  let authority: string | undefined;
  if (!url.startsWith('/')) {
    const [, host, rest = ''] = ABSOLUTE_URL.exec(url) ?? [];
    if (host === undefined) return undefined;
    authority = host;
    uri = rest.startsWith('/') ? rest : `/${rest}`;
  }
  const fragment = uri.indexOf('#');
  const end = fragment < 0 ? uri.length : fragment;
  const question = uri.indexOf('?');
  const hasQuery = question >= 0 && question < end;
  const encoded = uri.slice(0, hasQuery ? question : end);
  const path = NEEDS_WORK.test(encoded) ? decodePath(encoded) : encoded;
  return path === undefined ? undefined : { uri, path, query: hasQuery ? uri.slice(question + 1, end) : '', authority };
}

function decodePath(encoded: string): string | undefined {
  if (/%(?![0-9a-f]{2})/i.test(encoded)) return undefined;
  const path = encoded.replace(/%(..)/g, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
  return path.includes('\0') ? undefined : normalizePath(path);
}

export function normalizePath(path: string): string | undefined {
  const kept: string[] = [];
  for (const segment of path.split('/')) {
    if (segment === '..' && kept.pop() === undefined) return undefined;
    if (segment !== '' && segment !== '.' && segment !== '..') kept.push(segment);
  }
  return kept.length === 0 ? '/' : `/${kept.join('/')}${/\/\.{0,2}$/.test(path) ? '/' : ''}`;
}

export function encodePath(path: string): string {
  return path.replace(/[^\w\-.~/]/g, percentEncoded);
}

/** For a log: control bytes and those past ASCII are percent-encoded. */
export function printable(bytes: string): string {
  return bytes.replace(/[^ -~\u0100-\uffff]/g, percentEncoded);
}

function percentEncoded(byte: string): string {
  return `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;
}

/** The lower-case host of a Host header, without its port. Undefined if it is not one. */
export function hostName(authority: string): string | undefined {
  return /^(\[[\da-f:.]+\]|[\w~-]+(?:\.[\w~-]+)*)\.?(?::\d{0,5})?$/i.exec(authority)?.[1]?.toLowerCase();
}

/** What node:fs needs to reach the file that these bytes name. */
export function fsPath(bytes: string): string | Buffer {
  return /[\x80-\xff]/.test(bytes) ? Buffer.from(bytes, 'latin1') : bytes;
}
