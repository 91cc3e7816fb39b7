import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { type Handler, type Reply, type Request, startResponse } from '../../http/exchange.js';
import { Head } from '../../http/head.js';
import { addFilters } from '../../http/response-filter.js';
import { answersCondition } from '../../http/static/file-response.js';
import { sendStatus } from '../../http/status-page.js';
import { changeChunks } from './change-chunks.js';
import { inserting } from './insertion.js';
import { allowClient } from './security-policy.js';

const SCRIPTS_PATH = '/_ephpm/hot-reload/';
const START_BYTES = 1024;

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

    const apply = (reply: Reply): void => {
      const { head } = reply;
      // Else a browser guesses how long it may keep a file, and shows the old one.
      if (head.get('last-modified') && !head.get('cache-control')) head.set('Cache-Control', 'no-cache');
      if (wanted && isPage(reply, navigating)) sendWithScript(reply, { hub: hubUrl, since });
      else reply.next();
    };
    addFilters(response, [{ stage: 'additions', apply }]);
    next(request, response, peer);
  };
}

function isPage({ head, body, response }: Reply, navigating: boolean): boolean {
  if (body.kind === 'file' && response.req.headers.range !== undefined) return false;
  const first = body.kind === 'file' ? body.file.read(0, START_BYTES) : body.kind === 'bytes' ? body.bytes : body.first;
  if (!canHoldScript(head, first)) return false;
  const type = head.get('content-type') ?? '';
  // So that an error goes away when it is mended.
  if (/^text\/plain/i.test(type)) return navigating && body.kind === 'bytes' && head.status >= 400;
  return /^text\/html/i.test(type) && (navigating || startsLikeHtml(first, body.kind !== 'stream'));
}

function sendWithScript(reply: Reply, data: Record<string, string>): void {
  const { head, body, response } = reply;
  const { method = 'GET', headers } = response.req;
  if (body.kind === 'file') {
    // Now, because the page is about to lose its tag and its time.
    if (answersCondition(head, response)) return;
    delete headers['if-match'];
    head.set('Content-Length', body.file.stats.size);
  }
  const tag = adaptHead(head, { ...data, method, status: String(head.status) });
  if (body.kind === 'bytes' && /^text\/plain/i.test(head.get('content-type') ?? '')) {
    const bytes = Buffer.from(`<!doctype html>${tag}<pre>${escapeHtml(body.bytes.toString())}</pre>`);
    head.set('Content-Type', 'text/html; charset=utf-8');
    head.set('Content-Length', bytes.length);
    reply.body = { kind: 'bytes', bytes };
  } else {
    head.map('content-length', (length) => String(Number(length) + tag.length));
    reply.body = changeChunks(body, inserting(tag));
  }
  reply.next();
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
  const start = first.toString('utf8', 0, START_BYTES).trimStart();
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

function escapeHtml(text: string): string {
  return text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
}
