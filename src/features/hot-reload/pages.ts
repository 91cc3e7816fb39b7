import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { type Handler, type Request, startResponse } from '../../http/exchange.js';
import { Head } from '../../http/head.js';
import { type BodyFilter, filterResponse } from '../../http/response-filter.js';
import { sendStatus } from '../../http/status-page.js';
import { inserting } from './insertion.js';
import { allowClient } from './security-policy.js';

const SCRIPTS_PATH = '/_ephpm/hot-reload/';

/** Read as this module loads, which is before the process may give up the right to. */
const browserDir = new URL('browser/', import.meta.url);
const scripts = new Map([
  ...readdirSync(browserDir)
    .filter((name) => name.endsWith('.js'))
    .map((name): [string, Buffer] => [name, readFileSync(new URL(name, browserDir))]),
  ['idiomorph.js', readFileSync(new URL(import.meta.resolve('idiomorph')))],
]);

/** Serves the browser's scripts, and adds the first of them to pages. `cursor` marks the changes that a page has. */
export function withHotReload(next: Handler, hubUrl: string, cursor: () => string): Handler {
  return (request, response, peer) => {
    if (request.url?.startsWith(SCRIPTS_PATH)) {
      const script = scripts.get(request.url.slice(SCRIPTS_PATH.length));
      const headers = { 'Content-Type': 'text/javascript; charset=utf-8', 'Cache-Control': 'no-cache' };
      if (script) startResponse(response, new Head(200, { ...headers, 'Content-Length': script.length })).end(script);
      else sendStatus(response, 404);
      return;
    }
    const since = cursor();
    const wanted = mayBePage(request);
    const navigating = /\btext\/html\b/.test(request.headers.accept ?? '');
    // The script cannot be added to a page that PHP has compressed, or that the browser has kept.
    if (wanted) delete request.headers['accept-encoding'];
    if (navigating) for (const name of ['if-none-match', 'if-modified-since']) delete request.headers[name];

    filterResponse(response, (head, first, last) => {
      // Else a browser guesses how long it may keep a file, and shows the old one.
      if (head.get('last-modified') && !head.get('cache-control')) head.set('Cache-Control', 'no-cache');
      if (!wanted || !canHoldScript(head, first)) return undefined;
      const type = head.get('content-type') ?? '';
      // So that an error goes away when it is mended.
      const isErrorText = navigating && last && head.status >= 400 && /^text\/plain/i.test(type);
      if (!isErrorText && !(/^text\/html/i.test(type) && (navigating || startsLikeHtml(first, last)))) return undefined;
      const tag = adaptHead(head, { hub: hubUrl, since, method: request.method ?? 'GET', status: String(head.status) });
      return isErrorText ? asPage(head, first, tag) : withTag(head, tag);
    });
    next(request, response, peer);
  };
}

/** As opposed to a fragment that a script fetches. */
function mayBePage({ headers }: Request): boolean {
  if (headers['x-requested-with'] === 'XMLHttpRequest' || headers['hx-request'] || headers['x-ephpm-morph'])
    return false;
  return /^(document|i?frame)$/.test(String(headers['sec-fetch-dest'] ?? 'document'));
}

function canHoldScript(head: Head, first: Buffer): boolean {
  const { status } = head;
  if (status === 204 || status === 205 || status === 206 || (status >= 300 && status < 400)) return false;
  if (head.get('content-encoding') || /^\s*attachment/i.test(head.get('content-disposition') ?? '')) return false;
  return (
    !/utf-16/i.test(head.get('content-type') ?? '') && !/^(\xff\xfe|\xfe\xff)/.test(first.toString('latin1', 0, 2))
  );
}

/** PHP calls everything text/html, the JSON of a careless API too. */
function startsLikeHtml(first: Buffer, last: boolean): boolean {
  const start = first.toString('utf8', 0, 1024).trimStart();
  return start === '' ? !last : start.startsWith('<');
}

/** Returns the tag that the head now allows. */
function adaptHead(head: Head, data: Record<string, string>): string {
  const nonce = randomBytes(12).toString('base64url');
  for (const name of ['content-security-policy', 'content-security-policy-report-only'])
    head.map(name, (policy) => allowClient(policy, nonce));
  for (const name of ['ETag', 'Last-Modified', 'Expires', 'Accept-Ranges']) head.set(name, undefined);
  if (!/no-store/i.test(head.get('cache-control') ?? '')) head.set('Cache-Control', 'no-cache, private');
  const attributes = Object.entries(data).map(([name, value]) => ` data-${name}="${escapeHtml(value)}"`);
  return `<script src="${SCRIPTS_PATH}client.js" nonce="${nonce}"${attributes.join('')}></script>`;
}

function withTag(head: Head, tag: string): BodyFilter {
  head.map('content-length', (length) => String(Number(length) + tag.length));
  return inserting(tag);
}

function asPage(head: Head, text: Buffer, tag: string): BodyFilter {
  const page = Buffer.from(`<!doctype html>${tag}<pre>${escapeHtml(text.toString())}</pre>`);
  head.set('Content-Type', 'text/html; charset=utf-8');
  head.set('Content-Length', String(page.length));
  return () => page;
}

function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}
