// Databases that last as long as this process. SQLite's own :memory: belongs to one connection, so "in memory" is a
// file in /dev/shm, which every thread and process can open.
import { existsSync, lstatSync, mkdtempSync, readdirSync, readlinkSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { errorMessage, UserError } from './errors.js';

/** A private folder that is removed at exit. */
export function scratchFolder(where: 'memory' | 'temp'): string {
  const parent = where === 'memory' ? '/dev/shm' : tmpdir();
  // Containers may share the folder, and each has pids of its own.
  const prefix = `ephpm-db-${/\d+/.exec(readlinkSync('/proc/self/ns/pid'))?.[0]}-`;
  try {
    removeAbandoned(parent, prefix);
    const dir = mkdtempSync(join(parent, `${prefix}${process.pid}-`));
    process.on('exit', () => rmSync(dir, { recursive: true, force: true }));
    return dir;
  } catch (error) {
    throw new UserError(`Cannot make a database in ${parent}: ${errorMessage(error)}.`);
  }
}

/** What a process that was killed has left. */
function removeAbandoned(parent: string, prefix: string): void {
  for (const name of readdirSync(parent)) {
    const pid = name.startsWith(prefix) && /^(\d+)-\w{6}$/.exec(name.slice(prefix.length))?.[1];
    if (!pid || existsSync(`/proc/${pid}`)) continue;
    const path = join(parent, name);
    if (lstatSync(path, { throwIfNoEntry: false })?.uid === process.getuid?.())
      rmSync(path, { recursive: true, force: true });
  }
}
