import { existsSync, realpathSync, statSync } from 'node:fs';
import { documentRoot } from '../config/derived.js';
import type { Config } from '../config/load.js';
import { isHidden, isPrivateFile } from './private-files.js';
import type { Lookup, RoutingRules } from './router.js';
import { fsPath, toBytes } from './target.js';

const NO_THROW = { throwIfNoEntry: false };

/** A document root on disk, and the rules for serving it. */
export class Site implements RoutingRules {
  /** A real path with no final slash. */
  readonly root: string;
  readonly indexFiles: string[];
  readonly tryFiles: string[];
  private readonly ownFiles: Set<string>;

  constructor(config: Config) {
    this.root = toBytes(documentRoot(config)).replace(/\/$/, '');
    this.indexFiles = config.server.index_files.map(toBytes);
    this.tryFiles = config.server.try_files.map(toBytes);
    this.ownFiles = new Set(
      [config.file, config.php.ini_file, process.env.PHPRC].flatMap((path) =>
        path && existsSync(path) ? [realpathSync(path, 'latin1')] : [],
      ),
    );
  }

  readonly lookup: Lookup = (path) => {
    try {
      const stats = statSync(fsPath(this.root + path), NO_THROW);
      return stats?.isFile() ? 'file' : stats?.isDirectory() ? 'directory' : undefined;
    } catch {
      // Too long, a symlink loop, or inside a folder that we may not enter.
      return undefined;
    }
  };

  /** The router has judged the name that was asked for. This judges the file that symlinks lead to. */
  maySend(realPath: string): boolean {
    const hidden = realPath.startsWith(`${this.root}/`) && isHidden(realPath.slice(this.root.length));
    return !hidden && !isPrivateFile(realPath) && !this.ownFiles.has(realPath);
  }
}
