import { existsSync, type Stats, statSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { watch } from 'chokidar';
import picomatch from 'picomatch';
import { errorMessage } from '../../../base/errors.js';
import type { Logger } from '../../../base/logging/logger.js';
import type { Config } from '../../../config/config.js';
import { servedPaths } from '../../../config/derived.js';
import type { WatchPattern } from '../../../config/values.js';
import { projectAround } from '../../../config/web-root.js';

export interface Change {
  path: string;
  effect: 'create' | 'modify' | 'destroy';
  /** In milliseconds since 1970. */
  time: number;
  /** Stays the same when a file is renamed. */
  identity: string | undefined;
}

export interface Watch {
  patterns: WatchPattern[];
  /** For a pattern with no glob. */
  defaultGlob: string;
  onChange(change: Change): void;
}

interface Target {
  dir: string;
  /** These take a path inside `dir`. */
  matches(path: string): boolean;
  deep: boolean;
}

const EFFECTS: Record<string, Change['effect']> = {
  add: 'create',
  addDir: 'create',
  change: 'modify',
  unlink: 'destroy',
  unlinkDir: 'destroy',
};
/** Dependencies, and what editors and frameworks write. Laravel keeps views of its own in views/vendor. */
const SKIPPED =
  /(?:^|\/)(?:(?<!views\/|lang\/)vendor|node_modules|\.git|\.idea|bootstrap\/cache|storage\/(?:framework|logs)|(?:var|tmp|writable)\/(?:cache|logs?)|wp-content\/(?:cache|uploads))(?:\/|$)/;

/** Resolves, to a function that stops it, once every file is being watched. */
export async function watchFiles(
  config: Config,
  { patterns, defaultGlob, onChange }: Watch,
  log: Logger,
): Promise<() => Promise<unknown>> {
  let warned = false;
  const identities = new Map<string, string>();
  const targets = targetsOf(config, patterns, defaultGlob);
  for (const { dir } of targets) if (!existsSync(dir)) log.warn(`The watched folder ${dir} does not exist.`);
  const watchers = targets.map(({ dir, matches, deep }) =>
    watch(dir, {
      ignoreInitial: true,
      // Its own waiting would only delay the pause.
      atomic: false,
      ignorePermissionErrors: true,
      ...(!deep && { depth: 0 }),
      ignored: (path, stats) => {
        const isFile = stats?.isFile() === true;
        if (SKIPPED.test(relative(dir, path)) || (isFile && !matches(relative(dir, path)))) return true;
        // The only look that chokidar gives at the files that it starts with.
        if (isFile) identities.set(path, identityOf(stats));
        return false;
      },
    })
      .on('all', (event, path, stats) => {
        const effect = EFFECTS[event];
        if (!effect || !matches(relative(dir, path))) return;
        if (stats) identities.set(path, identityOf(stats));
        onChange({ path, effect, time: Date.now(), identity: identities.get(path) });
        if (effect === 'destroy') identities.delete(path);
      })
      .on('error', (error) => {
        if (!warned) log.warn(`Some files cannot be watched: ${errorMessage(error)}`);
        warned = true;
      }),
  );
  await Promise.all(watchers.map((watcher) => new Promise<void>((ready) => watcher.once('ready', ready))));
  return () => Promise.all(watchers.map((watcher) => watcher.close()));
}

function identityOf({ ino, mtimeMs }: Stats): string {
  return `${ino}-${mtimeMs}`;
}

function targetsOf(config: Config, patterns: WatchPattern[], defaultGlob: string): Target[] {
  const targets = new Map<string, Target>();
  const add = (dir: string, glob: string): void => {
    targets.set(join(dir, glob), { dir, matches: picomatch(glob, { dot: true }), deep: /\/|\*\*/.test(glob) });
  };
  for (const { base, glob } of patterns) {
    if (glob === undefined) {
      for (const dir of applicationDirs(config)) add(dir, defaultGlob);
      continue;
    }
    const parts = picomatch.scan(glob, { unescape: true });
    const start = resolve(base, parts.base);
    if (parts.isGlob) add(start, parts.glob);
    else if (statSync(start, { throwIfNoEntry: false })?.isDirectory()) add(start, '**');
    else targets.set(start, { dir: dirname(start), matches: (path) => path === basename(start), deep: false });
  }
  return [...targets.values()];
}

/** The project folder, or where the sites and the workers are if they lie elsewhere. */
function applicationDirs(config: Config): string[] {
  const isInside = (dir: string, parent: string): boolean => !relative(parent, dir).startsWith('..');
  const { roots, scripts } = servedPaths(config);
  const dirs = [...roots, ...scripts.map(dirname)]
    .map(projectAround)
    .map((dir) => (config.projectDir !== '/' && isInside(dir, config.projectDir) ? config.projectDir : dir));
  return dirs.filter((dir) => !dirs.some((other) => other !== dir && isInside(dir, other)));
}
