import { closeSync, constants, fstatSync, openSync, readSync, realpathSync, type Stats } from 'node:fs';
import { extname } from 'node:path';
import { contentType } from 'mime-types';
import { errorCode } from '../../base/errors.js';
import { fsPath } from '../target.js';

const STATUS_OF_ERROR: Record<string, number> = {
  EACCES: 403,
  EPERM: 403,
  ENOENT: 404,
  ENOTDIR: 404,
  ELOOP: 404,
  ENAMETOOLONG: 404,
};
const SETTLED_MS = 50;

/** A regular file. Whoever has it must close it, or give its descriptor away. */
export class OpenFile {
  private owned = true;

  private constructor(
    private readonly fd: number,
    readonly stats: Stats,
  ) {}

  /** The file, or the status that refuses it. `refusal` judges where its symlinks lead. */
  static open(path: string, refusal: (realPath: string) => number | undefined): OpenFile | number {
    let fd: number | undefined;
    try {
      const realPath = realpathSync.native(fsPath(path), 'latin1');
      const status = refusal(realPath);
      if (status !== undefined) return status;
      // Not blocking, in case a FIFO has taken the file's place.
      fd = openSync(fsPath(realPath), constants.O_RDONLY | constants.O_NONBLOCK);
      const file = new OpenFile(fd, fstatSync(fd));
      if (!file.stats.isFile()) return 404;
      fd = undefined;
      return file;
    } catch (error) {
      const status = STATUS_OF_ERROR[errorCode(error) ?? ''];
      if (status === undefined) throw error;
      return status;
    } finally {
      if (fd !== undefined) closeSync(fd);
    }
  }

  /** Less than `size` if the file ends sooner. */
  read(start: number, size: number): Buffer {
    const buffer = Buffer.allocUnsafe(size);
    return buffer.subarray(0, readSync(this.fd, buffer, 0, size, start));
  }

  release(): number {
    this.owned = false;
    return this.fd;
  }

  close(): void {
    if (this.owned) closeSync(this.release());
  }
}

/** A file's times are coarse, so one that is very new could change again and look the same. */
export function isSettled({ ctimeMs }: Stats): boolean {
  return Date.now() - ctimeMs >= SETTLED_MS;
}

export function typeOf(path: string): string {
  const type = contentType(extname(path)) || 'application/octet-stream';
  // A charset in the header would overrule the page's own.
  return type.startsWith('text/html') ? 'text/html' : type;
}

export function etagOf({ mtimeMs, size }: Stats): string {
  return `"${Math.floor(mtimeMs).toString(16)}-${size.toString(16)}"`;
}
