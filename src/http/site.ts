import { existsSync, realpathSync, type Stats, statSync } from 'node:fs';
import { documentRoot } from '../config/derived.js';
import type { Config } from '../config/load.js';
import { realDatabasePath } from '../db/sqlite.js';
import { toBytes } from '../engine/wire.js';
import { HotFiles } from './hot-files.js';
import { isHidden, isPrivateFile } from './private-files.js';
import { frontControllerOf, type Lookup, type RoutingRules } from './router.js';
import { fsPath } from './target.js';

const NO_THROW = { throwIfNoEntry: false };
const MAX_LOOKUPS_KEPT = 1024;

/** A document root on disk, and the rules for serving it. */
export class Site implements RoutingRules {
  /** A real path with no final slash. */
  readonly root: string;
  /** The same as text, for all but src/http. */
  readonly rootText: string;
  readonly indexFiles: string[];
  readonly tryFiles: string[];
  /** Set when a worker answers for it. */
  readonly frontController: string | undefined;
  /** Requests that are read in one turn of the event loop came at the same time, and share what the disk said. */
  private thisTurn: Map<string, Stats | null> | undefined;
  readonly hotFiles = new HotFiles();
  private readonly ownFiles: Set<string>;

  constructor(config: Config) {
    this.rootText = documentRoot(config);
    this.root = toBytes(this.rootText).replace(/\/$/, '');
    this.indexFiles = config.server.index_files.map(toBytes);
    this.tryFiles = config.server.try_files.map(toBytes);
    this.frontController = config.workers.length > 0 ? frontControllerOf(this) : undefined;
    this.ownFiles = new Set(
      [config.file, config.php.ini_file, process.env.PHPRC, ...config.workers.map(({ file }) => file)].flatMap(
        (path) => (path && existsSync(path) ? [realpathSync(path, 'latin1')] : []),
      ),
    );
    const database = config['db.sqlite'].path;
    if (database)
      for (const suffix of ['', '-wal', '-shm', '-journal'])
        this.ownFiles.add(toBytes(realDatabasePath(database) + suffix));
  }

  readonly lookup: Lookup = (path) => {
    const stats = this.statsOf(path);
    return stats?.isFile() ? 'file' : stats?.isDirectory() ? 'directory' : undefined;
  };

  statsOf(path: string): Stats | null {
    if (this.thisTurn === undefined) {
      this.thisTurn = new Map();
      setImmediate(this.endTurn);
    }
    let stats = this.thisTurn.get(path);
    if (stats !== undefined) return stats;
    try {
      stats = statSync(fsPath(this.root + path), NO_THROW) ?? null;
    } catch {
      // Too long, a symlink loop, or inside a folder that we may not enter.
      stats = null;
    }
    if (this.thisTurn.size < MAX_LOOKUPS_KEPT) this.thisTurn.set(path, stats);
    return stats;
  }

  private readonly endTurn = (): void => {
    this.thisTurn = undefined;
  };

  /** The URL path of a real path, if it lies inside the root. */
  pathOf(realPath: string): string | undefined {
    return realPath.startsWith(`${this.root}/`) ? realPath.slice(this.root.length) : undefined;
  }

  realPathOf(path: string | undefined): string | undefined {
    return path && this.lookup(path) ? realpathSync.native(fsPath(this.root + path), 'latin1') : undefined;
  }

  /** The router has judged the name that was asked for. This judges the file that symlinks lead to. */
  maySend(realPath: string): boolean {
    // The root itself may lie in a hidden folder, and so may its neighbours.
    let shared = this.root;
    while (!realPath.startsWith(`${shared}/`)) shared = shared.slice(0, shared.lastIndexOf('/'));
    return !isHidden(realPath.slice(shared.length)) && !isPrivateFile(realPath) && !this.ownFiles.has(realPath);
  }
}
