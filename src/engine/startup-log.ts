// The reader of native/sapi/startup_log.h, for a process that has died.
import { fstatSync, readSync } from 'node:fs';

const MAX_BYTES = 8192;

/** The end of what PHP wrote as it started. Empty once it has started. */
export function readStartupLog(fd: number): string {
  const { size } = fstatSync(fd);
  const bytes = Buffer.alloc(Math.min(size, MAX_BYTES));
  readSync(fd, bytes, 0, bytes.length, size - bytes.length);
  return bytes.toString().trim();
}
