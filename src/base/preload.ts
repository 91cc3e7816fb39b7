import { createRequire } from 'node:module';

/** In these, require() of an ES module prints a warning. */
const WARNS = /^(22\.12|23\.[0-4])\./;

/**
 * Loads modules for the import() that follows, in a third less time: that reads each file on the thread pool. No other
 * import() may be under way, and none of the modules may have a top-level await. `paths` start at the module `from`.
 */
export function preload(from: string, ...paths: string[]): void {
  if (!process.features.require_module || WARNS.test(process.versions.node)) return;
  const require = createRequire(from);
  for (const path of paths) require(path);
}
