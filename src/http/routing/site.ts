import { realpathSync, type Stats, statSync } from 'node:fs';
import { realPathOrSame } from '../../base/real-path.js';
import type { SiteConfig } from '../../config/config.js';
import { toBytes } from '../../engine/wire.js';
import { NO_FILTERS, type ResponseFilter } from '../exchange.js';
import { inOrder } from '../response-filter.js';
import { fsPath } from '../target.js';
import type { OwnFiles } from './own-files.js';
import { pathMatcher } from './patterns.js';
import { isHidden, isPrivateFile } from './private-files.js';
import { frontControllerOf, type Lookup, type RoutingRules } from './router.js';
import { SiteHeaders } from './site-headers.js';
import type { SiteRouter } from './site-router.js';

const NO_THROW = { throwIfNoEntry: false };
const MAX_LOOKUPS_KEPT = 1024;

/** A document root on disk, and the rules for serving it. */
export class Site implements RoutingRules {
  /** A real path with no final slash. */
  readonly root: string;
  readonly hosts: string[];
  readonly indexFiles: string[];
  readonly tryFiles: string[];
  /** Set when a worker answers for it. */
  readonly frontController: string | undefined;
  /** Requests that are read in one turn of the event loop came at the same time, and share what the disk said. */
  private thisTurn: Map<string, Stats | null> | undefined;
  readonly isBlocked: RoutingRules['isBlocked'];
  /** It is asked in the place of route(), which it calls itself. */
  router: SiteRouter | undefined;
  /** For each of its responses. */
  filters = NO_FILTERS;
  private readonly hiders: ((realPath: string) => boolean)[] = [];
  private withheld: Set<string> | undefined;
  private readonly cacheRules: { matches(path: string): boolean; value: string }[];

  constructor(
    readonly config: SiteConfig,
    /** The root as text, for all but src/http. */
    readonly rootText: string,
    readonly ownFiles: OwnFiles,
  ) {
    const { blocked_paths, headers } = config;
    this.root = toBytes(rootText).replace(/\/$/, '');
    this.hosts = config.hosts;
    this.indexFiles = config.index_files.map(toBytes);
    this.tryFiles = config.try_files.map(toBytes);
    this.frontController = config.workers.length > 0 ? frontControllerOf(this) : undefined;
    this.isBlocked = blocked_paths.length > 0 ? pathMatcher(blocked_paths) : undefined;
    if (Object.keys(headers).length > 0) this.addFilter(new SiteHeaders(headers));
    this.cacheRules = config.cache_control.map(([pattern, value]) => {
      return { matches: pathMatcher([pattern]), value: toBytes(value) };
    });
    this.withhold(config.messageWorkers.map(({ file }) => file));
  }

  addFilter(filter: ResponseFilter): void {
    this.filters = inOrder([...this.filters, filter]);
  }

  /** Keeps more files from being sent. */
  hide(isHidden: (realPath: string) => boolean): void {
    this.hiders.push(isHidden);
  }

  /** What the log calls something of this site's. */
  qualify(name: string): string {
    return this.config.origin === undefined ? name : `${name} (${this.hosts[0]})`;
  }

  cacheControlOf(path: string): string | undefined {
    return this.cacheRules.find(({ matches }) => matches(path))?.value || undefined;
  }

  /** Makes the scripts of workers that take no requests look absent, unless the site runs them for requests too. */
  withhold(scripts: string[]): void {
    const served = this.config.workers.map(({ file }) => realPathOrSame(file));
    for (const script of scripts.map(realPathOrSame)) {
      const path = served.includes(script) ? undefined : this.pathOf(toBytes(script));
      if (path === undefined || path === frontControllerOf(this)) continue;
      this.withheld ??= new Set();
      this.withheld.add(path);
    }
  }

  readonly lookup: Lookup = (path) => {
    if (this.withheld?.has(path)) return undefined;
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
    if (this.hiders.some((hides) => hides(realPath))) return false;
    // The root itself may lie in a hidden folder, and so may its neighbours.
    let shared = this.root;
    while (!realPath.startsWith(`${shared}/`)) shared = shared.slice(0, shared.lastIndexOf('/'));
    return !isHidden(realPath.slice(shared.length)) && !isPrivateFile(realPath) && !this.ownFiles.has(realPath);
  }
}
