import { randomUUID } from 'node:crypto';
import { closeSync, openSync, readSync, unlinkSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/**
 * A file with no name, so that a crash leaves nothing behind. Its calls block, as nginx's do: they reach the page
 * cache, and finish sooner than a trip to the thread pool would.
 */
export class TempFile {
  readonly fd: number;
  size = 0;

  constructor() {
    const path = join(tmpdir(), `ephpm-${randomUUID()}`);
    this.fd = openSync(path, 'wx+', 0o600);
    unlinkSync(path);
  }

  /** All of it, or on an error none of it. */
  append(chunk: Buffer): void {
    for (let done = 0; done < chunk.length; ) {
      done += writeSync(this.fd, chunk, done, chunk.length - done, this.size + done);
    }
    this.size += chunk.length;
  }

  read(position: number, maxSize: number): Buffer {
    const buffer = Buffer.allocUnsafe(Math.min(maxSize, this.size - position));
    return buffer.subarray(0, readSync(this.fd, buffer, 0, buffer.length, position));
  }

  close(): void {
    closeSync(this.fd);
  }
}
