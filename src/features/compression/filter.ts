import type { Logger } from '../../base/logging/logger.js';
import type { PhpRequest } from '../../engine/wire.js';
import { type BytesBody, type FileBody, type SiteFile, type StreamBody, throughSink } from '../../http/body.js';
import { isUnanswered, type Reply, type Request, type Response, type ResponseFilter } from '../../http/exchange.js';
import { lengthIn } from '../../http/head.js';
import { answersCondition } from '../../http/static/file-response.js';
import { etagOf } from '../../http/static/open-file.js';
import { sendFailure } from '../../http/status-page.js';
import { CompressedFiles, KEPT_FILE_BYTES } from './compressed-files.js';
import { type Compression, markEncoded } from './compression.js';
import { EncodingSink } from './encoding-sink.js';
import { type EncodingName, EXTENSIONS } from './encodings.js';
import { removeSuffixes, restoreSuffix } from './etags.js';

/** Compresses scripts' output and static files. The server's own answers, and downloads, stay as they are. */
export class CompressionFilter implements ResponseFilter {
  readonly stage = 'encoding';
  private readonly compressed: CompressedFiles;
  /** If-None-Match as the client sent it. */
  private readonly noneMatch = new WeakMap<Request, string>();

  constructor(
    private readonly compression: Compression,
    private readonly log: Logger,
  ) {
    this.compressed = new CompressedFiles(compression);
  }

  beforeScript(request: PhpRequest, { req }: Response): PhpRequest {
    const noneMatch = removeSuffixes(req.headers);
    if (noneMatch !== undefined) this.noneMatch.set(req, noneMatch);
    return request;
  }

  shortHead(lines: string, _status: number, size: number): string | undefined {
    return size < this.compression.minSize ? lines : undefined;
  }

  fileVariant(request: Request): string {
    return this.compression.accepted(request).join();
  }

  apply(reply: Reply): void {
    const { source, head, body } = reply;
    if (source === 'script' && body.kind !== 'file') this.encode(reply, body, this.encodingOfOutput(reply));
    if (source !== 'file' || !this.compression.suits(head)) {
      reply.next();
      return;
    }

    head.vary('Accept-Encoding');
    const accepted = this.compression.accepted(reply.response.req);
    if (body.kind === 'file') {
      if (!body.inSite || !this.sendsPrecompressed(reply, body.inSite, accepted)) this.sendFile(reply, body, accepted);
      return;
    }
    if (body.kind === 'bytes' && body.bytes.length >= this.compression.minSize)
      this.encode(reply, body, this.compression.pick(accepted));
    reply.next();
  }

  private encodingOfOutput({ head, response: { req: request } }: Reply): EncodingName | undefined {
    const { compression } = this;
    if (head.status === 304) {
      const noneMatch = this.noneMatch.get(request);
      if (noneMatch) restoreSuffix(head, noneMatch);
      // A cache replaces the Vary that it has stored with this one.
      head.vary('Accept-Encoding');
      return undefined;
    }
    const length = lengthIn(head.get('content-length') ?? '');
    if (head.status === 204 || (length !== undefined && length < compression.minSize)) return undefined;
    // A download would lose its progress bar, and could not be resumed.
    const isDownload = length !== undefined && /^attachment/i.test(head.get('content-disposition') ?? '');
    if (isDownload || head.get('accept-ranges') === 'bytes' || !compression.suits(head)) return undefined;
    head.vary('Accept-Encoding');
    return request.method === 'HEAD' ? undefined : compression.pick(compression.accepted(request));
  }

  private encode(reply: Reply, body: BytesBody | StreamBody, encoding: EncodingName | undefined): void {
    const { compression } = this;
    if (!encoding || (body.kind === 'stream' && !compression.hasRoom())) return;
    markEncoded(reply.head, encoding);
    if (body.kind === 'bytes') {
      reply.body = { kind: 'bytes', bytes: compression.now(encoding, body.bytes) };
      reply.head.add('Content-Length', reply.body.bytes.length);
    } else {
      reply.body = throughSink(
        body,
        (open) => (acknowledge) =>
          new EncodingSink(compression.open(encoding, !body.isComplete), reply.response, acknowledge, open),
      );
    }
  }

  private sendsPrecompressed(reply: Reply, { path, openSibling }: SiteFile, accepted: EncodingName[]): boolean {
    if (accepted.length === 0 || !this.compression.mayBePrecompressed(path)) return false;
    for (const encoding of accepted) {
      const file = openSibling(EXTENSIONS[encoding]);
      if (!file) continue;
      try {
        reply.head.map('etag', () => etagOf(file.stats));
        markEncoded(reply.head, encoding);
        reply.body = { kind: 'file', file };
        reply.next();
        return true;
      } finally {
        file.close();
      }
    }
    return false;
  }

  private sendFile(reply: Reply, { file, transform }: FileBody, accepted: EncodingName[]): void {
    const { compression, compressed } = this;
    const { head, response } = reply;
    const { stats } = file;
    const isLarge = stats.size > KEPT_FILE_BYTES;
    const encoding = !transform && stats.size >= compression.minSize && compression.pick(accepted);
    if (!encoding || !(compression.hasRoom(isLarge) || compressed.has(stats, encoding))) {
      reply.next();
      return;
    }

    markEncoded(head, encoding);
    if (isLarge) {
      reply.body = { kind: 'file', file, transform: () => compression.open(encoding, false) };
      reply.next();
    } else if (!answersCondition(head, response)) {
      compressed
        .get(stats, encoding, () => file.read(0, stats.size))
        .then((bytes) => {
          reply.body = { kind: 'bytes', bytes, isCached: true };
          if (isUnanswered(response)) reply.next();
        })
        .catch((error) => sendFailure(response, error, this.log));
    }
  }
}
