import type { Stats } from 'node:fs';
import { canSendWhole, endOfHead } from '../connections/http1/whole-response.js';
import { type Response, startResponse } from '../exchange.js';
import type { Head } from '../head.js';
import { isSettled } from './open-file.js';

export const HOT_FILE_BYTES = 256 << 10;
const TOTAL_BYTES = 16 << 20;
const MAX_FILES = 4096;
const STATUS_LINE = 'HTTP/1.1 200 OK\r\n';

/** The whole 200 response for a small file. */
export class HotFile {
  /** Head and body, as HTTP/1.1 has them. */
  readonly message: Buffer;
  private readonly body: Buffer;

  /** `stats` are those of the file that was asked for, whatever `body` has been made from. */
  constructor(
    readonly stats: Stats,
    private readonly head: Head,
    body: Buffer,
  ) {
    head.set('Content-Length', body.length);
    const start = Buffer.from(STATUS_LINE + head.lines + endOfHead(), 'latin1');
    this.message = Buffer.concat([start, body]);
    this.body = this.message.subarray(start.length);
  }

  send(response: Response): void {
    if (!canSendWhole(response)) startResponse(response, this.head.copy()).end(this.body);
    else if (response.id === '') response.sendWhole(200, this.message);
    else
      response.sendWhole(
        200,
        `${STATUS_LINE}X-Request-Id: ${response.id}\r\n`,
        this.message.subarray(STATUS_LINE.length),
      );
  }
}

/** The small files that have been asked for in this second, which is as long as their Date holds. */
export class HotFiles {
  private readonly bySite = new Map<object, Map<string, HotFile>>();
  private count = 0;
  private bytes = 0;
  private ending = '';

  /** `stats` are the file's as it is now. */
  get(site: object, key: string, stats: Stats): HotFile | undefined {
    const hot = this.ending === endOfHead() ? this.bySite.get(site)?.get(key) : undefined;
    if (hot === undefined) return undefined;
    const { ino, dev, ctimeMs } = hot.stats;
    return ino === stats.ino && dev === stats.dev && ctimeMs === stats.ctimeMs ? hot : undefined;
  }

  add(site: object, key: string, hot: HotFile): void {
    if (this.ending !== endOfHead()) {
      this.ending = endOfHead();
      this.bySite.clear();
      this.bytes = this.count = 0;
    }
    if (this.count >= MAX_FILES || this.bytes + hot.message.length > TOTAL_BYTES || !isSettled(hot.stats)) return;
    this.bySite.set(site, (this.bySite.get(site) ?? new Map<string, HotFile>()).set(key, hot));
    this.count++;
    this.bytes += hot.message.length;
  }
}
