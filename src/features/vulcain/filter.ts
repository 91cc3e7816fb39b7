import fresh from 'fresh';
import { errorMessage } from '../../base/errors.js';
import type { Logger } from '../../base/logging/logger.js';
import type { PhpRequest } from '../../engine/wire.js';
import { type FileBody, NO_BODY, SMALL_BODY_BYTES, type StreamBody } from '../../http/body.js';
import { describeRequest, isUnanswered, type Reply, type ResponseFilter } from '../../http/exchange.js';
import { lengthIn } from '../../http/head.js';
import { EXCESS_OUTPUT_BYTES } from '../../http/limits.js';
import { matchesStrongly } from '../../http/static/file-response.js';
import { queryWithoutDirectives, withoutDirectives } from './directives.js';
import { mayChange } from './heads.js';
import { HeldOutput } from './held-output.js';
import type { Transformation } from './transformation.js';

/** Applies one request's selectors to its response. */
export class SelectorFilter implements ResponseFilter {
  readonly stage = 'content';

  constructor(
    private readonly transformation: Transformation,
    private readonly log: Logger,
  ) {}

  /** The script is asked for the whole, plain document, since all else is worked out from that. */
  beforeScript(request: PhpRequest): PhpRequest {
    const { 'accept-encoding': _, ...headers } = request.headers;
    const isRead = request.method === 'GET' || request.method === 'HEAD';
    if (isRead) for (const name of ['if-none-match', 'if-modified-since']) delete headers[name];
    if (isRead && this.transformation.mayChangeBody) for (const name of ['range', 'if-range']) delete headers[name];
    const [uri, query] = [withoutDirectives(request.uri), queryWithoutDirectives(request.query)];
    return { ...request, method: isRead ? 'GET' : request.method, uri, query, headers };
  }

  apply(reply: Reply): void {
    const { source, head, body } = reply;
    if (source === 'server') {
      reply.next();
      return;
    }
    const length = lengthIn(head.get('content-length') ?? '');
    if (mayChange(head) && this.fits(length ?? 0)) {
      if (body.kind === 'stream') {
        this.hold(reply, body, length);
        return;
      }
      if (body.kind === 'bytes') reply.body = { kind: 'bytes', bytes: this.transformed(reply, body.bytes) };
      else if (source === 'file') this.transformFile(reply, body);
    }
    this.passOn(reply);
  }

  private fits(size: number): boolean {
    return size <= this.transformation.options.max_body_size;
  }

  private transformFile(reply: Reply, { file }: FileBody): void {
    const { size } = file.stats;
    const wholeTag = reply.head.get('etag') ?? '';
    const bytes = this.fits(size) && this.transformation.apply(reply.head, file.read(0, size));
    if (!bytes) return;
    reply.body = { kind: 'bytes', bytes };
    // If-Match is about the file, whichever part of it the client has read, and in whichever encoding.
    const { headers } = reply.response.req;
    if (matchesStrongly(headers['if-match']?.replace(/~\w+(?=[",]|$)/g, '') ?? '', wholeTag)) headers['if-match'] = '*';
  }

  private hold(reply: Reply, body: StreamBody, length: number | undefined): void {
    const onRelease = (output: Buffer, held: HeldOutput): void => {
      const isWhole = body.isComplete && output.length >= (length ?? 0);
      const isWanted = isWhole && this.fits(output.length) && isUnanswered(reply.response);
      const bytes = isWanted ? this.transformed(reply, output) : output;
      reply.body = isWhole && bytes.length <= SMALL_BODY_BYTES ? { kind: 'bytes', bytes } : held.resume(bytes);
      this.passOn(reply);
    };
    const { max_body_size: maxSize } = this.transformation.options;
    body.pipe((acknowledge) => new HeldOutput(body, acknowledge, maxSize, onRelease));
  }

  private transformed({ head, response }: Reply, bytes: Buffer): Buffer {
    try {
      const changed = this.transformation.apply(head, bytes) ?? bytes;
      head.set('Content-Length', changed.length);
      return changed;
    } catch (error) {
      this.log.error(describeRequest(response), `Cannot apply Fields and Preload: ${errorMessage(error)}`);
      return bytes;
    }
  }

  private passOn(reply: Reply): void {
    const { head, body } = reply;
    this.transformation.finish();
    // The script was not shown the conditions.
    if (reply.source === 'script' && body.kind !== 'file' && isCurrent(reply)) {
      [head.status, head.reason] = [304, ''];
      for (const key of ['content-length', 'content-encoding']) head.take(key);
      if (body.kind === 'stream') body.cancel(EXCESS_OUTPUT_BYTES);
      reply.body = NO_BODY;
    }
    reply.next();
  }
}

function isCurrent({ head, response }: Reply): boolean {
  const { method, headers } = response.req;
  if (head.status !== 200 || (method !== 'GET' && method !== 'HEAD')) return false;
  const conditions = { 'if-none-match': headers['if-none-match'], 'if-modified-since': headers['if-modified-since'] };
  return fresh(conditions, { etag: head.get('etag'), 'last-modified': head.get('last-modified') });
}
