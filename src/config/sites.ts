// What [[site]], [server] and [[worker]] mean together.
import { basename } from 'node:path';
import type { Block } from './assignment.js';
import { type Config, isDefaultSite, type SiteConfig, type WorkerConfig } from './config.js';
import type { Settings, SiteSettings } from './core-keys.js';
import { type Reading, validateBlock } from './validate.js';
import { workerFor } from './workers.js';

type Server = Settings['server'];

export function sitesOf(blocks: Block[], server: Server, workers: WorkerConfig[], reading: Reading): SiteConfig[] {
  const { faults } = reading;
  const sites = blocks.map((block) => declaredSite(block, server, workers, reading));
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
    sites.push(siteOf({ hosts: ['*'] }, server, [], undefined, reading));
  return sites;
}

/** The default site gets the workers that nothing names, and those for messages that are named like its front controller. */
export function assignWorkers({ workers, sites, server }: Config, faults: string[]): void {
  const isClaimed = (worker: WorkerConfig, site: SiteConfig): boolean =>
    site.workers.includes(worker) ||
    (site.messageWorkers.includes(worker) && !server.index_files.includes(basename(worker.file)));
  const unclaimed = workers.filter((worker) => !sites.some((site) => isClaimed(worker, site)));
  const defaultSite = sites.find(isDefaultSite);
  defaultSite?.workers.push(...unclaimed);
  for (const { origin } of defaultSite ? [] : unclaimed)
    faults.push(`${origin}: no site uses this worker. Name it in a site's worker key.`);
}

function declaredSite(block: Block, server: Server, declared: WorkerConfig[], reading: Reading): SiteConfig {
  const own = validateBlock<SiteSettings>('site', block, reading);
  if (own.hosts?.length === 0)
    reading.faults.push(`${block.origin()}: a site needs hosts, such as hosts = ["example.com"].`);
  const worker = own.worker === undefined ? undefined : workerFor(own.worker, block, declared, reading);
  return siteOf(own, server, worker ? [worker] : [], block.origin(), reading);
}

function siteOf(
  own: Partial<SiteSettings>,
  server: Server,
  workers: WorkerConfig[],
  origin: string | undefined,
  { schema }: Reading,
): SiteConfig {
  const ownHeaders = Object.keys(own.headers ?? {}).map((name) => name.toLowerCase());
  const inherited = Object.entries(server.headers).filter(([name]) => !ownHeaders.includes(name.toLowerCase()));
  // Its worker is in `workers`.
  const { worker: _, ...rest } = own;
  const [given, usual]: Record<string, unknown>[] = [own, server];
  return {
    ...rest,
    ...Object.fromEntries(Object.keys(schema.featureSiteKeys).map((name) => [name, given?.[name] ?? usual?.[name]])),
    hosts: own.hosts ?? [],
    document_root: own.document_root,
    index_files: own.index_files ?? server.index_files,
    try_files: own.try_files ?? server.try_files,
    env: own.env ?? {},
    headers: { ...Object.fromEntries(inherited), ...own.headers },
    cache_control: [...(own.cache_control ?? []), ...server.cache_control],
    blocked_paths: [...server.blocked_paths, ...(own.blocked_paths ?? [])],
    workers,
    messageWorkers: [],
    origin,
  };
}
