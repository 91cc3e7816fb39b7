import type { Blocks } from '../../engine/blocks.js';
import { type BytesBody, type FileBody, writeInChunks } from '../body.js';
import { type Reply, type Request, type Response, startResponse } from '../exchange.js';
import { Head } from '../head.js';
import { FilteredReply, fileVariant } from '../response-filter.js';
import { ResponseSpool } from '../response-spool.js';
import { startsLikePhp } from '../routing/private-files.js';
import type { Site } from '../routing/site.js';
import { sendStatus } from '../status-page.js';
import { answersCondition, sendFile } from './file-response.js';
import { HOT_FILE_BYTES, HotFile, HotFiles } from './hot-files.js';
import { etagOf, OpenFile, typeOf } from './open-file.js';

/** Tools that keep a file's time may drop its fraction, and copies are made in any order. */
const STALE_AFTER_MS = 1000;

/** Sends the files of all sites. */
export class StaticFiles {
  private readonly hot = new HotFiles();

  constructor(private readonly blocks: Blocks) {}

  send(site: Site, path: string, response: Response): void {
    const variant = asksForAll(response.req) ? fileVariant(response) : undefined;
    const hotKey = variant === undefined ? undefined : variant + path;
    const stats = hotKey && site.statsOf(path);
    const hot = stats && this.hot.get(site, hotKey, stats);
    if (hot) {
      hot.send(response);
      return;
    }

    const file = openIn(site, path);
    if (typeof file === 'number') {
      sendStatus(response, file);
      return;
    }
    try {
      this.respond(site, path, file, response, hotKey);
    } finally {
      file.close();
    }
  }

  /** With `hotKey`, the request is a plain GET, whose response can be kept. */
  private respond(site: Site, path: string, file: OpenFile, response: Response, hotKey: string | undefined): void {
    const type = typeOf(path);
    if (/^(application|text\/plain)/.test(type) && startsLikePhp(file.read(0, 128))) {
      sendStatus(response, 404);
      return;
    }
    if (response.req.method !== 'GET' && response.req.method !== 'HEAD') {
      sendStatus(response, 405, '', { Allow: 'GET, HEAD' });
      return;
    }

    const head = new Head(200, {
      ETag: etagOf(file.stats),
      'Last-Modified': file.stats.mtime.toUTCString(),
      'Content-Type': type,
      'Accept-Ranges': 'bytes',
      'Cache-Control': site.cacheControlOf(path),
    });
    const inSite = { path, openSibling: (extension: string) => openSibling(site, path, file, extension) };
    const send = ({ body }: Reply): void => {
      if (body.kind === 'stream') throw new Error('A filter has made a stream of a file.');
      const bytes = hotKey && smallContent(body);
      if (bytes) {
        const hot = new HotFile(file.stats, head, bytes);
        this.hot.add(site, hotKey, hot);
        hot.send(response);
      } else if (body.kind === 'file') {
        sendFile(body, head, response);
      } else if (!answersCondition(head, response)) {
        this.sendBytes(body, head, response);
      }
    };
    new FilteredReply(response, 'file', head, { kind: 'file', file, inSite }, send).next();
  }

  private sendBytes({ bytes, isCached }: BytesBody, head: Head, response: Response): void {
    head.set('Content-Length', bytes.length);
    startResponse(response, head);
    if (isCached || response.req.method === 'HEAD') return void response.end(bytes);
    const giveUp = (): unknown => response.destroy();
    const spool = new ResponseSpool(response, this.blocks, () => {}, giveUp);
    writeInChunks(spool, bytes);
    spool.finish(() => response.end());
  }
}

function asksForAll({ method, headers }: Request): boolean {
  const condition =
    headers['if-none-match'] ?? headers['if-modified-since'] ?? headers['if-match'] ?? headers['if-unmodified-since'];
  return method === 'GET' && condition === undefined && headers.range === undefined;
}

/** Undefined if it is large, or is a file that has shrunk meanwhile. */
function smallContent(body: BytesBody | FileBody): Buffer | undefined {
  if (body.kind === 'bytes') return body.bytes.length <= HOT_FILE_BYTES ? body.bytes : undefined;
  const { size } = body.file.stats;
  const bytes = size <= HOT_FILE_BYTES && !body.transform ? body.file.read(0, size) : undefined;
  return bytes?.length === size ? bytes : undefined;
}

function openSibling(site: Site, path: string, original: OpenFile, extension: string): OpenFile | undefined {
  const stats = site.statsOf(path + extension);
  // An empty one is from a build that failed, and an older one has been left behind by an edit.
  if (!stats?.size || stats.mtimeMs < original.stats.mtimeMs - STALE_AFTER_MS) return undefined;
  const file = openIn(site, path + extension, extension);
  return typeof file === 'number' ? undefined : file;
}

/** A sibling is judged without its `extension`: prism.php.js.gz is as public as prism.php.js. */
function openIn(site: Site, path: string, extension = ''): OpenFile | number {
  return OpenFile.open(site.root + path, (realPath) => {
    const judged = realPath.endsWith(extension) ? realPath.slice(0, realPath.length - extension.length) : realPath;
    return site.maySend(judged) ? undefined : 404;
  });
}
