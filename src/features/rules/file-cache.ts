import { closeSync, constants, fstatSync, openSync, readFileSync, type Stats, statSync } from 'node:fs';
import { errorCode } from '../../base/errors.js';
import { isSettled } from '../../http/static/open-file.js';
import { fsPath } from '../../http/target.js';
import { MAX_CACHED } from './limits.js';

const CAUSES: Record<string, string> = { EACCES: 'permission denied', ELOOP: 'its symlinks form a loop' };

/** What has been made of files, until they change. */
export class FileCache<T> {
  private readonly known = new Map<string, { stats: Stats; value: T }>();

  /** `parse` gets bytes, or why the file cannot be read. */
  constructor(
    private readonly maxBytes: number,
    private readonly parse: (content: string | Error, path: string) => T,
  ) {}

  /** Undefined if there is no such file. */
  get(path: string): T | undefined {
    try {
      const stats = statSync(fsPath(path), { throwIfNoEntry: false });
      if (!stats) return undefined;
      const { stats: old, value } = this.known.get(path) ?? {};
      if (old?.ino === stats.ino && old.ctimeMs === stats.ctimeMs && old.size === stats.size) return value;

      const fresh = this.parse(this.read(path), path);
      if (this.known.size >= MAX_CACHED) this.known.clear();
      if (isSettled(stats)) this.known.set(path, { stats, value: fresh });
      return fresh;
    } catch (error) {
      const code = errorCode(error);
      if (code === undefined) throw error;
      return /^(ENOENT|ENOTDIR|ENAMETOOLONG)$/.test(code)
        ? undefined
        : this.parse(new Error(CAUSES[code] ?? code), path);
    }
  }

  private read(path: string): string | Error {
    // Not blocking, in case it is a FIFO.
    const fd = openSync(fsPath(path), constants.O_RDONLY | constants.O_NONBLOCK);
    try {
      const stats = fstatSync(fd);
      if (!stats.isFile()) return new Error('it is not a file');
      if (stats.size > this.maxBytes) return new Error(`it is larger than ${this.maxBytes >> 20} MB`);
      const text = readFileSync(fd, 'latin1');
      return text.includes('\0')
        ? new Error('it is not plain text. Save it as UTF-8')
        : text.replace(/^\xef\xbb\xbf/, '');
    } finally {
      closeSync(fd);
    }
  }
}
