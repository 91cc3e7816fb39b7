import { existsSync, statSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { watch } from 'chokidar';
import picomatch from 'picomatch';
import { documentRoot } from '../config/derived.js';
import type { Config } from '../config/load.js';
import { errorMessage } from '../errors.js';
import type { Logger } from '../logging/logger.js';

export interface ChangeListener {
  /** The first change of a burst. */
  onChanging(): void;
  /** The burst is over. `path` is the first file that changed. */
  onChanged(path: string): void;
}

interface Target {
  dir: string;
  /** These take a path inside `dir`. */
  matches(path: string): boolean;
  deep: boolean;
}

const DEFAULT_GLOB = '**/*.{php,yaml,yml,twig,env}';
/** Longer than the 50 ms in which chokidar reports only the first change to a file. */
const QUIET_MS = 120;
/** Requests wait during a burst, so an endless one is cut. */
const LONGEST_BURST_MS = 3000;
/** Dependencies, and what frameworks write while they run. Laravel keeps views of its own in views/vendor. */
const SKIPPED =
  /(?:^|\/)(?:(?<!views\/|lang\/)vendor|node_modules|\.git|bootstrap\/cache|storage\/(?:framework|logs)|(?:var|tmp|writable)\/(?:cache|logs?)|wp-content\/(?:cache|uploads))(?:\/|$)/;

/** Resolves, to a function that stops it, once every file is being watched. */
export async function watchFiles(config: Config, listener: ChangeListener, log: Logger): Promise<() => Promise<void>> {
  let burst: { path: string; started: number; timer: NodeJS.Timeout } | undefined;
  const onChange = (path: string): void => {
    if (burst) {
      if (performance.now() - burst.started < LONGEST_BURST_MS) burst.timer.refresh();
      return;
    }
    listener.onChanging();
    const timer = setTimeout(() => {
      burst = undefined;
      listener.onChanged(path);
    }, QUIET_MS);
    burst = { path, started: performance.now(), timer };
  };

  let warned = false;
  const targets = targetsOf(config);
  for (const { dir } of targets) if (!existsSync(dir)) log.warn(`The watched folder ${dir} does not exist.`);
  const watchers = targets.map(({ dir, matches, deep }) =>
    watch(dir, {
      ignoreInitial: true,
      // Its own waiting would only delay the pause.
      atomic: false,
      ignorePermissionErrors: true,
      ...(!deep && { depth: 0 }),
      ignored: (path, stats) =>
        SKIPPED.test(relative(dir, path)) || (stats?.isFile() === true && !matches(relative(dir, path))),
    })
      .on('all', (_, path) => matches(relative(dir, path)) && onChange(path))
      .on('error', (error) => {
        if (!warned) log.warn(`Some files cannot be watched: ${errorMessage(error)}`);
        warned = true;
      }),
  );
  await Promise.all(watchers.map((watcher) => new Promise<void>((ready) => watcher.once('ready', ready))));
  return async () => {
    clearTimeout(burst?.timer);
    // Requests are being held for it.
    if (burst) listener.onChanged(burst.path);
    burst = undefined;
    await Promise.all(watchers.map((watcher) => watcher.close()));
  };
}

function targetsOf(config: Config): Target[] {
  const targets = new Map<string, Target>();
  const add = (dir: string, glob: string): void => {
    targets.set(join(dir, glob), { dir, matches: picomatch(glob, { dot: true }), deep: /\/|\*\*/.test(glob) });
  };
  for (const { base, glob } of config.watch) {
    if (glob === undefined) {
      for (const dir of applicationDirs(config)) add(dir, DEFAULT_GLOB);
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

/** The project folder, or where the site and the workers are if they lie elsewhere. */
function applicationDirs(config: Config): string[] {
  const isInside = (dir: string, parent: string): boolean => !relative(parent, dir).startsWith('..');
  const dirs = [documentRoot(config), ...config.workers.map(({ file }) => dirname(file))]
    .map((dir) => (basename(dir) === 'public' ? dirname(dir) : dir))
    .map((dir) => (config.projectDir !== '/' && isInside(dir, config.projectDir) ? config.projectDir : dir));
  return dirs.filter((dir) => !dirs.some((other) => other !== dir && isInside(dir, other)));
}
