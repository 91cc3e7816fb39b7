import { CompressedFiles, KEPT_FILE_BYTES } from '../../features/compression/compressed-files.js';
import { type Compression, markEncoded } from '../../features/compression/compression.js';
import { type EncodingName, EXTENSIONS } from '../../features/compression/encodings.js';
import type { Destination } from '../dispatcher.js';
import { isUnanswered, type Request, type Response, startResponse } from '../exchange.js';
import { Head } from '../head.js';
import { startsLikePhp } from '../routing/private-files.js';
import type { Site } from '../routing/site.js';
import { sendStatus } from '../status-page.js';
import { answersCondition, sendBytes, sendPart, streamBytes } from './file-response.js';
import { HOT_FILE_BYTES, HotFile, HotFiles } from './hot-files.js';
import { etagOf, OpenFile, typeOf } from './open-file.js';

/** Tools that keep a file's time may drop its fraction, and copies are made in any order. */
const STALE_AFTER_MS = 1000;
const NONE: EncodingName[] = [];

/** One request for a file that is open. */
interface Order {
  site: Site;
  path: string;
  file: OpenFile;
  response: Response;
  accepted: EncodingName[];
  /** Set if the request is a plain GET, whose response can be kept. */
  hotKey: string | undefined;
}

/** Sends the files of all sites. */
export class StaticFiles {
  private readonly hot = new HotFiles();
  private readonly compressed: CompressedFiles | undefined;

  constructor(private readonly compression: Compression | undefined) {
    this.compressed = compression && new CompressedFiles(compression);
  }

  /** The promise, if there is one, must be watched for an error. */
  send(destination: Destination, path: string, response: Response): Promise<void> | undefined {
    const { site } = destination;
    const { req: request } = response;
    const accepted = this.compression?.accepted(request) ?? NONE;
    const hotKey =
      asksForAll(request) && !response.shaper ? (accepted.length === 0 ? path : `${accepted}${path}`) : undefined;
    const stats = hotKey && site.statsOf(path);
    const hot = stats && this.hot.get(site, hotKey, stats);
    if (hot) return void hot.send(response);

    const file = openIn(site, path);
    if (typeof file === 'number') return void sendStatus(response, file);
    try {
      return this.respond({ site, path, file, response, accepted, hotKey }, destination);
    } finally {
      file.close();
    }
  }

  private respond(order: Order, destination: Destination): Promise<void> | undefined {
    const { site, path, file, response } = order;
    const type = typeOf(path);
    if (/^(application|text\/plain)/.test(type) && startsLikePhp(file.read(0, 128)))
      return void sendStatus(response, 404);
    if (response.req.method !== 'GET' && response.req.method !== 'HEAD')
      return void sendStatus(response, 405, '', { Allow: 'GET, HEAD' });

    const head = new Head(200, {
      ETag: etagOf(file.stats),
      'Last-Modified': file.stats.mtime.toUTCString(),
      'Content-Type': type,
      'Accept-Ranges': 'bytes',
      'Cache-Control': site.cacheControlOf(path),
    });
    site.headers?.applyTo(head);
    if (response.shaper?.sendsFile(destination, file, head)) return undefined;
    const { compression } = this;
    if (compression?.suits(head)) {
      head.vary('Accept-Encoding');
      if (order.accepted.length > 0 && compression.mayBePrecompressed(path) && this.sendsPrecompressed(order, head))
        return undefined;
      const encoding = file.stats.size >= compression.minSize && compression.pick(order.accepted);
      if (
        encoding &&
        (compression.hasRoom(file.stats.size > KEPT_FILE_BYTES) || this.compressed?.has(file.stats, encoding))
      )
        return this.sendCompressed(order, head, compression, encoding);
    }
    if (!answersCondition(head, response) && !this.sendsWhole(order, head, file)) sendPart(file, head, response);
    return undefined;
  }

  private sendsPrecompressed(order: Order, head: Head): boolean {
    const { site, path, response } = order;
    for (const encoding of order.accepted) {
      const sibling = path + EXTENSIONS[encoding];
      const stats = site.statsOf(sibling);
      // An empty one is from a build that failed, and an older one has been left behind by an edit.
      if (!stats?.size || stats.mtimeMs < order.file.stats.mtimeMs - STALE_AFTER_MS) continue;
      const file = openIn(site, sibling, EXTENSIONS[encoding]);
      if (typeof file === 'number') continue;
      try {
        head.map('etag', () => etagOf(file.stats));
        markEncoded(head, encoding);
        if (!answersCondition(head, response) && !this.sendsWhole(order, head, file)) sendBytes(file, head, response);
        return true;
      } finally {
        file.close();
      }
    }
    return false;
  }

  private sendCompressed(
    order: Order,
    head: Head,
    compression: Compression,
    encoding: EncodingName,
  ): Promise<void> | undefined {
    const { file, response } = order;
    const { stats } = file;
    markEncoded(head, encoding);
    if (answersCondition(head, response)) return undefined;
    if (stats.size > KEPT_FILE_BYTES) {
      startResponse(response, head);
      if (response.req.method === 'HEAD') response.end();
      else streamBytes(file, response, 0, stats.size, compression.open(encoding, false));
      return undefined;
    }
    return this.compressed
      ?.get(stats, encoding, () => file.read(0, stats.size))
      .then((body) => {
        if (!isUnanswered(response)) return;
        if (order.hotKey && body.length <= HOT_FILE_BYTES) return this.sendHot(order, order.hotKey, head, body);
        head.add('Content-Length', body.length);
        startResponse(response, head).end(body);
      });
  }

  /** False if `file` is large, or has shrunk meanwhile, or the request is not a plain one. */
  private sendsWhole(order: Order, head: Head, file: OpenFile): boolean {
    const { size } = file.stats;
    if (order.hotKey === undefined || size > HOT_FILE_BYTES) return false;
    const body = file.read(0, size);
    if (body.length === size) this.sendHot(order, order.hotKey, head, body);
    return body.length === size;
  }

  private sendHot({ site, file, response }: Order, key: string, head: Head, body: Buffer): void {
    const hot = new HotFile(file.stats, head, body);
    this.hot.add(site, key, hot);
    hot.send(response);
  }
}

function asksForAll({ method, headers }: Request): boolean {
  const condition =
    headers['if-none-match'] ?? headers['if-modified-since'] ?? headers['if-match'] ?? headers['if-unmodified-since'];
  return method === 'GET' && condition === undefined && headers.range === undefined;
}

/** A precompressed file is judged without its `extension`: prism.php.js.gz is as public as prism.php.js. */
function openIn(site: Site, path: string, extension = ''): OpenFile | number {
  return OpenFile.open(site.root + path, (realPath) => {
    const judged = realPath.endsWith(extension) ? realPath.slice(0, realPath.length - extension.length) : realPath;
    return site.maySend(judged) ? undefined : 404;
  });
}
