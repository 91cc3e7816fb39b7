// X-Sendfile and X-Accel-Redirect: a script names a file, and the server sends it.

import { realpathSync } from 'node:fs';
import type { Logger } from '../../base/logging/logger.js';
import { toBytes } from '../../engine/wire.js';
import { describeRequest, type Reply, type ResponseFilter } from '../../http/exchange.js';
import type { Head } from '../../http/head.js';
import type { OwnFiles } from '../../http/routing/own-files.js';
import { etagOf, OpenFile, typeOf } from '../../http/static/open-file.js';
import { sendStatus } from '../../http/status-page.js';
import { fsPath, normalizePath, parseTarget } from '../../http/target.js';
import type { DownloadFolders } from './settings.js';

/** These were about the script's own output. */
const REPLACED = ['content-length', 'content-encoding', 'content-range', 'accept-ranges'];

interface Wanted {
  /** Undefined if it is not in one of `dirs`, by its name alone. */
  path: string | undefined;
  dirs: string[];
  header: string;
}

export class Downloads implements ResponseFilter {
  readonly stage = 'source';
  private readonly dirs: string[];
  /** The longest prefix first. Each ends in a slash. */
  private readonly aliases: { prefix: string; dir: string }[];

  constructor(
    { x_sendfile, x_accel_redirect }: DownloadFolders,
    private readonly ownFiles: OwnFiles,
    private readonly log: Logger,
  ) {
    this.dirs = x_sendfile.map(toBytes);
    this.aliases = Object.entries(x_accel_redirect)
      .map(([prefix, dir]) => ({ prefix: toBytes(prefix).replace(/\/*$/, '/'), dir: toBytes(dir) }))
      .sort((a, b) => b.prefix.length - a.prefix.length);
  }

  /** Whether the file is in one of the folders, and that lies below `root`. Such a file is for scripts to give out. */
  keepsPrivate(realPath: string, root: string): boolean {
    const dirs = [...this.dirs, ...this.aliases.map(({ dir }) => dir)].map(realDir);
    return dirs.some((dir) => isInside(dir, root) && isInside(realPath, dir));
  }

  shortHead(lines: string): string | undefined {
    return /^x-(sendfile|accel-redirect):/im.test(lines) ? undefined : lines;
  }

  fileVariant(): string {
    return '';
  }

  interim(head: Head): void {
    this.takeFrom(head);
  }

  apply(reply: Reply): void {
    const { source, head, body, response } = reply;
    const wanted = source === 'script' ? this.takeFrom(head) : undefined;
    // A script that has failed after it set the header has not given its leave.
    if (wanted === undefined || head.status >= 300) {
      reply.next();
      return;
    }
    // It runs to its end, and its output is dropped.
    if (body.kind === 'stream') body.cancel(Number.POSITIVE_INFINITY);
    const { path, dirs, header } = wanted;
    const refusal = (realPath: string): number | undefined =>
      dirs.some((dir) => isInside(realPath, realDir(dir))) && !this.ownFiles.has(realPath) ? undefined : 403;
    const file = path === undefined ? 403 : OpenFile.open(path, refusal);
    if (typeof file === 'number') {
      // Else the status would tell which files exist elsewhere.
      const named = normalizePath(path ?? '') ?? '';
      const status = dirs.some((dir) => isInside(named, dir) || isInside(named, realDir(dir))) ? file : 403;
      const cause =
        status === 404 ? 'there is no such file' : 'it is outside the configured folders, or may not be read';
      this.log.warn(describeRequest(response), `Refused ${Buffer.from(header, 'latin1')}: ${cause}.`);
      sendStatus(response, status);
      return;
    }
    try {
      describe(file, path ?? '', head);
      reply.body = { kind: 'file', file };
      reply.next();
    } finally {
      file.close();
    }
  }

  /** Takes the headers out of `head`. One that is not configured stays, for a proxy in front. */
  private takeFrom(head: Head): Wanted | undefined {
    const file = this.dirs.length > 0 ? head.take('x-sendfile').at(-1) : undefined;
    const url = this.aliases.length > 0 ? head.take('x-accel-redirect').at(-1) : undefined;
    if (file !== undefined) {
      const path = file.startsWith('/') && normalizePath(file) ? file : undefined;
      return { path, dirs: this.dirs, header: `X-Sendfile: ${file}` };
    }
    if (url === undefined) return undefined;
    const path = url.startsWith('/') ? parseTarget(url)?.path : undefined;
    const alias = this.aliases.find(({ prefix }) => path?.startsWith(prefix));
    const header = `X-Accel-Redirect: ${url}`;
    return {
      path: alias && `${alias.dir}/${path?.slice(alias.prefix.length)}`,
      dirs: alias ? [alias.dir] : [],
      header,
    };
  }
}

/** The script's headers stay, and the file's fill the gaps. */
function describe({ stats }: OpenFile, path: string, head: Head): void {
  [head.status, head.reason] = [200, ''];
  for (const key of REPLACED) head.take(key);
  // Only PHP's default is spelled so. With it, a browser would run an uploaded file as a page.
  const isDefault = head.fields.some(
    ({ name, value }) => name === 'Content-type' && /^text\/html(; charset=|$)/.test(value),
  );
  if (isDefault || head.get('content-type') === undefined) head.set('Content-Type', typeOf(path));
  if (head.get('etag') === undefined) head.add('ETag', etagOf(stats));
  if (head.get('last-modified') === undefined) head.add('Last-Modified', stats.mtime.toUTCString());
  head.add('Accept-Ranges', 'bytes');
}

/** Each time, because the folder may be made later, or be a symlink that a deploy moves. */
function realDir(dir: string): string {
  try {
    return realpathSync.native(fsPath(dir), 'latin1');
  } catch {
    return dir;
  }
}

function isInside(path: string, dir: string): boolean {
  return path.startsWith(dir.endsWith('/') ? dir : `${dir}/`);
}
