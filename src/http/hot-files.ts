import type { Stats } from 'node:fs';
import { endOfHead } from './whole-response.js';

export const HOT_FILE_BYTES = 256 << 10;
const TOTAL_BYTES = 16 << 20;
const MAX_FILES = 4096;
/** A file's times are coarse, so one that is this new could change again and look the same. */
const SETTLED_MS = 50;

/** The whole responses for small files that have been asked for in this second, which is as long as their Date holds. */
export class HotFiles {
  private readonly files = new Map<string, { stats: Stats; message: Buffer }>();
  private bytes = 0;
  private ending = '';

  /** `stats` are the file's as it is now. */
  get(path: string, stats: Stats): Buffer | undefined {
    const hot = this.ending === endOfHead() ? this.files.get(path) : undefined;
    if (hot === undefined) return undefined;
    const { ino, dev, ctimeMs } = hot.stats;
    return ino === stats.ino && dev === stats.dev && ctimeMs === stats.ctimeMs ? hot.message : undefined;
  }

  add(path: string, stats: Stats, message: Buffer): void {
    if (this.ending !== endOfHead()) {
      this.ending = endOfHead();
      this.files.clear();
      this.bytes = 0;
    }
    if (this.files.size >= MAX_FILES || this.bytes + message.length > TOTAL_BYTES) return;
    if (Date.now() - stats.ctimeMs < SETTLED_MS) return;
    this.files.set(path, { stats, message });
    this.bytes += message.length;
  }
}
