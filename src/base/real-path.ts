import { realpathSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';

/** With the symlinks resolved in as much of it as exists. */
export function realPathOrSame(path: string): string {
  try {
    return realpathSync(path);
  } catch {
    return dirname(path) === path ? path : join(realPathOrSame(dirname(path)), basename(path));
  }
}
