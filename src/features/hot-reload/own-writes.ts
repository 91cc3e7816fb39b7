// In a serving process: which of the changed files PHP wrote itself.

import { readdirSync, readFileSync, readlinkSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { realPathOrSame } from '../../base/real-path.js';
import type { Engine } from '../../engine/engine.js';
import type { OwnWrites } from './protocol.js';

/** A file that is gone has no time to compare, so PHP's last moments count. */
const RECENT_MS = 1000;

export function findOwnWrites(engine: Engine, paths: string[]): OwnWrites {
  const recently = Date.now() - RECENT_MS;
  let open: Set<string> | undefined;
  const isOwn = (path: string): boolean => {
    // PHP opens the file that a link leads to, and removes the link itself.
    const names = [realPathOrSame(path), join(realPathOrSame(dirname(path)), basename(path))];
    const until = Math.max(...names.map((name) => engine.writesUntil(name)));
    if (until >= (changedAt(path) ?? recently)) return true;
    for (let dir = dirname(names[1] ?? '/'); dir !== '/'; dir = dirname(dir))
      if (engine.writesUntil(dir) >= recently) return true;
    if (until === 0) return false;
    // A worker may keep its log open for good.
    open ??= openForWriting();
    return open.has(names[0] ?? '');
  };
  const commandsUntil = engine.writesUntil('');
  return {
    byPhp: paths.filter(isOwn),
    duringCommand: paths.filter((path) => commandsUntil >= (changedAt(path) ?? recently)),
  };
}

function changedAt(path: string): number | undefined {
  try {
    return statSync(path).ctimeMs;
  } catch {
    return undefined;
  }
}

function openForWriting(): Set<string> {
  const paths = readdirSync('/proc/self/fd').flatMap((fd) => {
    try {
      const path = readlinkSync(`/proc/self/fd/${fd}`);
      return path.startsWith('/') && /^flags:\s*\d*[12]$/m.test(readFileSync(`/proc/self/fdinfo/${fd}`, 'latin1'))
        ? [path]
        : [];
    } catch {
      // It has been closed meanwhile.
      return [];
    }
  });
  return new Set(paths);
}
