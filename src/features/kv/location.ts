// Where a project's keys are.

import { chownSync, existsSync, mkdirSync, readFileSync, statfsSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { errorMessage, UserError } from '../../base/errors.js';
import { realPathOrSame } from '../../base/real-path.js';
import type { Account } from '../../config/account.js';
import { isDefaultSite, type SiteConfig } from '../../config/config.js';
import { applicationDir } from '../../config/derived.js';
import { redisOf } from '../cluster/index.js';
import type { KvConfig, Store } from './settings.js';

export interface KvSite {
  name: string;
  hosts: string[];
  /** The folder of its application. */
  dir: string;
}

/** All that a program outside the server needs to use the keys. */
export interface StoreLocation {
  store: Store;
  sites: KvSite[];
}

export const DEFAULT_SITE = 'default';
/** The first that is large enough. A container's /dev/shm has 64 MB. */
const MEMORY_PARENTS = ['/dev/shm', '/tmp'];

/** `account` is who root is about to become. It makes nothing. */
export function storeOf(config: KvConfig, account?: Account): Store {
  if (config.store) return config.store;
  const { kv } = config;
  const redis = redisOf(config);
  if (redis) return redis;
  const { uid, gid } = account ?? { uid: process.getuid?.() ?? 0, gid: process.getgid?.() ?? 0 };
  const common = { limit: kv.memory_limit, policy: kv.eviction_policy, uid, gid };
  if (kv.path) return { kind: 'disk', dir: realPathOrSame(kv.path), ...common };

  const project = config.file
    ? join(realPathOrSame(config.projectDir), basename(config.file))
    : realPathOrSame(namingDir(config));
  // Not imported, so that `ephpm php` does not load it.
  const { createHash } = process.getBuiltinModule('node:crypto');
  const name = `ephpm-kv-${createHash('sha256').update(project).digest('hex').slice(0, 16)}-${uid}`;
  const fits = (parent: string): boolean => sizeOf(parent) >= 2 * kv.memory_limit + (16 << 20);
  return { kind: 'memory', dir: join(MEMORY_PARENTS.find(fits) ?? '/dev/shm', name), ...common };
}

/** The folder that names a store in memory. A store outlasts an upgrade, and that of a webroot/ is named by it. */
function namingDir(config: KvConfig): string {
  const { document_root: root = '' } = config.server;
  const namesItself = basename(root) === 'webroot' && dirname(root) !== config.projectDir;
  return namesItself ? root : applicationDir(config, config.sites[0] as SiteConfig);
}

export function siteName(site: SiteConfig): string {
  return isDefaultSite(site) ? DEFAULT_SITE : (site.hosts[0] ?? DEFAULT_SITE);
}

export function locationOf(config: KvConfig, store: Store): StoreLocation {
  const sites = config.sites.map((site) => ({
    name: siteName(site),
    hosts: site.hosts,
    dir: applicationDir(config, site),
  }));
  return { store, sites };
}

/** The site with that host. With none, or "default": the default site, else the first. */
export function siteNamed(sites: KvSite[], host = DEFAULT_SITE): KvSite | undefined {
  const found = sites.find(({ name, hosts }) => name === host || hosts.includes(host.toLowerCase()));
  return found ?? (host === DEFAULT_SITE ? sites[0] : undefined);
}

/**
 * For _EPHPM_KV and the addons. native/kv/place.cc reads it. Scripts can see it, so in place of Redis's URL it has
 * `project`: the configuration file, or else the folder, by which a child of a script finds that.
 */
export function locationText(store: Store, site = DEFAULT_SITE, project = ''): string {
  if (store.kind === 'redis') return `${site} redis ${project}`;
  return [site, store.kind, store.policy, store.limit, store.uid, store.gid, store.dir].join(' ');
}

export function projectIn(text: string | undefined): string | undefined {
  return /^\S+ redis (.+)$/s.exec(text ?? '')?.[1];
}

/** Its user may have no right to make the folder of a store on disk. */
export function prepareFolder(store: Store): void {
  if (store.kind !== 'disk' || existsSync(store.dir)) return;
  try {
    mkdirSync(dirname(store.dir), { recursive: true });
    mkdirSync(store.dir, { recursive: true, mode: 0o700 });
    if (process.getuid?.() === 0) chownSync(store.dir, store.uid, store.gid);
  } catch (error) {
    throw new UserError(`Cannot make ${store.dir} (kv.path): ${errorMessage(error)}.`);
  }
}

/** What would keep the folder from being opened. native/kv/folder.cc has the same rule for its format. */
export function storeFault(config: KvConfig): string | undefined {
  const store = storeOf(config);
  if (store.kind !== 'disk' || !existsSync(store.dir)) return undefined;
  const [where, format] = [`${config.origins['kv.path']}: ${store.dir}`, join(store.dir, 'kv.format')];
  if (!statSync(store.dir).isDirectory()) return `${where} is not a folder.`;
  try {
    const isKnown = existsSync(format)
      ? readFileSync(format, 'utf8') === 'ephpm-kv 1\n'
      : !existsSync(join(store.dir, 'kv.mdb'));
    return isKnown ? undefined : `${where} holds a KV store in a format that this ephpm does not know.`;
  } catch (error) {
    return `${where} cannot be read: ${errorMessage(error)}.`;
  }
}

/** For a command that root runs with no server: what it creates must stay its owner's. */
export function asItsOwner(store: Store): Store {
  const status = store.kind === 'disk' && store.uid === 0 ? statSync(store.dir, { throwIfNoEntry: false }) : undefined;
  return status && store.kind === 'disk' ? { ...store, uid: status.uid, gid: status.gid } : store;
}

function sizeOf(dir: string): number {
  try {
    const { blocks, bsize } = statfsSync(dir);
    return blocks * bsize;
  } catch {
    return 0;
  }
}
