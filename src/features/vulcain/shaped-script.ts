import fresh from 'fresh';
import { errorMessage } from '../../base/errors.js';
import type { Pool } from '../../engine/pool.js';
import type { PhpRequest, ResponseHead } from '../../engine/wire.js';
import { isUnanswered } from '../../http/exchange.js';
import { Head, lengthIn } from '../../http/head.js';
import { PhpResponse, type ScriptContext } from '../../http/scripts/php-response.js';
import { removeSuffixes } from '../compression/etags.js';
import { queryWithoutDirectives, withoutDirectives } from './directives.js';
import { mayChange } from './heads.js';
import type { Shaping } from './transformation.js';

/** Exchange::kChunkSize. Only flush() sends less before the end. */
export const CHUNK_BYTES = 64 << 10;
const NOTHING = Buffer.alloc(0);

/** Holds a script's JSON back until it is whole. What it then passes on is framed and compressed like any output. */
export class ShapedScript extends PhpResponse {
  private held: { head: Head; chunks: Buffer[]; size: number } | undefined;
  /** Bytes that have been acknowledged already, or that the script has never sent. */
  private prepaid = 0;

  constructor(
    context: ScriptContext,
    pool: Pool,
    request: PhpRequest,
    private readonly shaping: Shaping,
  ) {
    super(context, pool, forScript(request, shaping, context.compression !== undefined), shaping.response);
  }

  override output(given: ResponseHead | undefined, chunk: Buffer, last: boolean): void {
    if (given) {
      this.held = { head: Head.ofScript(given), chunks: [], size: 0 };
      this.response.siteHeaders?.applyTo(this.held.head);
    }
    const { held } = this;
    if (!held) {
      super.output(undefined, chunk, last);
      return;
    }
    const { head, chunks } = held;
    const length = lengthIn(head.get('content-length') ?? '');
    const size = held.size + chunk.length;
    const isWanted =
      isUnanswered(this.response) &&
      mayChange(head) &&
      Math.max(size, length ?? 0) <= this.shaping.options.max_body_size;
    const isWhole = length === undefined ? last : size >= length;
    if (isWanted && !isWhole && !last && chunk.length >= CHUNK_BYTES) {
      chunks.push(Buffer.from(chunk));
      held.size = size;
      super.acknowledge(chunk.length);
      return;
    }
    this.held = undefined;
    const body = Buffer.concat([...chunks, chunk]);
    const changed = isWanted && isWhole ? this.shaped(head, body.subarray(0, length)) : undefined;
    this.shaping.finish();
    this.release(head, changed ?? body, last);
    if (!last) super.acknowledge(chunk.length);
  }

  protected override acknowledge(size: number): void {
    const paid = Math.min(size, this.prepaid);
    this.prepaid -= paid;
    if (size > paid) super.acknowledge(size - paid);
  }

  private shaped(head: Head, body: Buffer): Buffer | undefined {
    try {
      const changed = this.shaping.apply(head, body);
      head.set('Content-Length', (changed ?? body).length);
      return changed;
    } catch (error) {
      this.log.error(this.describe(), `Cannot apply Fields and Preload: ${errorMessage(error)}`);
      return undefined;
    }
  }

  private release(head: Head, body: Buffer, last: boolean): void {
    const isCurrent = this.isCurrent(head);
    if (isCurrent) {
      [head.status, head.reason] = [304, ''];
      for (const key of ['content-length', 'content-encoding']) head.take(key);
    }
    const sent = isCurrent ? NOTHING : body;
    let first: ResponseHead | undefined = { status: head.status, reason: head.reason, lines: head.lines };
    // In pieces, so that a slow client's share goes to a temp file. Only the last may end the script's part.
    const step = this.response.req.method === 'HEAD' ? sent.length : CHUNK_BYTES;
    this.prepaid = sent.length;
    for (let at = 0; first || at < sent.length; at += step, first = undefined)
      super.output(first, sent.subarray(at, at + step), last && at + step >= sent.length);
  }

  private isCurrent(head: Head): boolean {
    const { method, headers } = this.response.req;
    if (head.status !== 200 || (method !== 'GET' && method !== 'HEAD')) return false;
    const conditions = { 'if-none-match': headers['if-none-match'], 'if-modified-since': headers['if-modified-since'] };
    return fresh(conditions, { etag: head.get('etag'), 'last-modified': head.get('last-modified') });
  }
}

/** The script is asked for the whole, plain document, since all else is worked out from that. */
function forScript(request: PhpRequest, { mayChangeBody }: Shaping, compresses: boolean): PhpRequest {
  const { 'accept-encoding': _, ...headers } = request.headers;
  const isRead = request.method === 'GET' || request.method === 'HEAD';
  if (compresses) removeSuffixes(headers);
  if (isRead) for (const name of ['if-none-match', 'if-modified-since']) delete headers[name];
  if (isRead && mayChangeBody) for (const name of ['range', 'if-range']) delete headers[name];
  const [uri, query] = [withoutDirectives(request.uri), queryWithoutDirectives(request.query)];
  return { ...request, method: isRead ? 'GET' : request.method, uri, query, headers };
}
