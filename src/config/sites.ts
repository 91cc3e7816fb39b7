// What [[site]], [server] and [[worker]] mean together.

import type { WebSocketConfig } from '../features/websocket/settings.js';
import type { Block } from './assignment.js';
import type { Settings, SiteSettings } from './schema.js';
import { validateBlock } from './validate.js';
import { type WorkerConfig, workerFor } from './workers.js';

type Rules = Pick<
  Settings['server'],
  'index_files' | 'try_files' | 'headers' | 'cache_control' | 'blocked_paths' | 'x_sendfile' | 'x_accel_redirect'
>;

/** With all that it takes from [server]. */
export interface SiteConfig extends Rules, Pick<SiteSettings, 'hosts' | 'document_root' | 'env'> {
  workers: WorkerConfig[];
  websockets: WebSocketConfig[];
  /** Where it was declared. Undefined for the one that [server] describes. */
  origin: string | undefined;
}

export function isDefaultSite({ hosts }: SiteConfig): boolean {
  return hosts.includes('*');
}

/** Those for requests, and those for WebSockets. */
export function workersOf({ workers, websockets }: SiteConfig): WorkerConfig[] {
  return [...workers, ...websockets.map(({ worker }) => worker)];
}

/** The workers that no site names are the default site's. */
export function sitesOf(
  blocks: Block[],
  server: Settings['server'],
  workers: WorkerConfig[],
  faults: string[],
): SiteConfig[] {
  const sites = blocks.map((block) => declaredSite(block, server, workers, faults));
  // The project folder would take in the other sites, without their rules.
  if (sites.length > 1 && server.document_root === undefined) {
    for (const { origin, values } of blocks)
      if (values.document_root === undefined) faults.push(`${origin()}: each of several sites needs a document_root.`);
  }
  const owners = new Map<string, SiteConfig>();
  for (const site of sites) {
    for (const host of site.hosts) {
      const owner = owners.get(host) ?? site;
      if (owner !== site) faults.push(`${site.origin}: the host ${host} is another site's, at ${owner.origin}.`);
      owners.set(host, owner);
    }
  }
  if (!owners.has('*') && (sites.length === 0 || server.document_root !== undefined))
    sites.push(siteOf({ hosts: ['*'] }, server, [], undefined));

  const unclaimed = workers.filter((worker) => !sites.some((site) => site.workers.includes(worker)));
  const defaultSite = sites.find(isDefaultSite);
  defaultSite?.workers.push(...unclaimed);
  for (const { origin } of defaultSite ? [] : unclaimed)
    faults.push(`${origin}: no site uses this worker. Name it in a site's worker key.`);
  return sites;
}

function declaredSite(block: Block, server: Rules, declared: WorkerConfig[], faults: string[]): SiteConfig {
  const own = validateBlock<SiteSettings>('site', block, faults);
  if (own.hosts?.length === 0) faults.push(`${block.origin()}: a site needs hosts, such as hosts = ["example.com"].`);
  const worker = own.worker === undefined ? undefined : workerFor(own.worker, block, declared, faults);
  return siteOf(own, server, worker ? [worker] : [], block.origin());
}

function siteOf(
  own: Partial<SiteSettings>,
  server: Rules,
  workers: WorkerConfig[],
  origin: string | undefined,
): SiteConfig {
  const ownHeaders = Object.keys(own.headers ?? {}).map((name) => name.toLowerCase());
  const inherited = Object.entries(server.headers).filter(([name]) => !ownHeaders.includes(name.toLowerCase()));
  return {
    hosts: own.hosts ?? [],
    document_root: own.document_root,
    index_files: own.index_files ?? server.index_files,
    try_files: own.try_files ?? server.try_files,
    env: own.env ?? {},
    headers: { ...Object.fromEntries(inherited), ...own.headers },
    cache_control: [...(own.cache_control ?? []), ...server.cache_control],
    blocked_paths: [...server.blocked_paths, ...(own.blocked_paths ?? [])],
    x_sendfile: own.x_sendfile ?? server.x_sendfile,
    x_accel_redirect: own.x_accel_redirect ?? server.x_accel_redirect,
    workers,
    websockets: [],
    origin,
  };
}
