import type { Stats } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { isSettled } from '../../http/static/open-file.js';
import type { Compression } from './compression.js';
import type { EncodingName } from './encodings.js';

/** A larger file is compressed anew for each request. */
export const KEPT_FILE_BYTES = 4 << 20;
const TOTAL_BYTES = 32 << 20;
/** What an entry counts for at least. */
const ENTRY_BYTES = 8 << 10;

/** Static files that have been compressed, the least recently used first. */
export class CompressedFiles {
  private readonly files = new Map<string, { body: Promise<Buffer>; bytes: number }>();
  private bytes = 0;

  constructor(private readonly compression: Compression) {}

  has(stats: Stats, encoding: EncodingName): boolean {
    return this.files.has(keyOf(stats, encoding));
  }

  /** `read` is called at once or not at all. */
  get(stats: Stats, encoding: EncodingName, read: () => Buffer): Promise<Buffer> {
    const key = keyOf(stats, encoding);
    const known = this.files.get(key);
    if (known) {
      this.files.delete(key);
      this.files.set(key, known);
      return known.body;
    }
    const content = read();
    const entry = { body: buffer(this.compression.open(encoding, false).end(content)), bytes: 0 };
    if (!isSettled(stats)) return entry.body;
    this.files.set(key, entry);
    entry.body.then(
      ({ length }) => {
        if (this.files.get(key) !== entry) return;
        entry.bytes = Math.max(length, ENTRY_BYTES);
        this.bytes += entry.bytes;
        this.trim();
      },
      () => this.files.delete(key),
    );
    return entry.body;
  }

  private trim(): void {
    for (const [key, { bytes }] of this.files) {
      if (this.bytes <= TOTAL_BYTES) break;
      this.files.delete(key);
      this.bytes -= bytes;
    }
  }
}

function keyOf({ dev, ino, ctimeMs, size }: Stats, encoding: EncodingName): string {
  return `${dev} ${ino} ${ctimeMs} ${size} ${encoding}`;
}
