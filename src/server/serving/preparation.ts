// What a serving process does before PHP starts.
import { createLogger, type Logger } from '../../base/logging/logger.js';
import { system } from '../../base/system.js';
import { siteRoot } from '../../config/derived.js';
import { enabledOf } from '../../config/feature-config.js';
import { preloadEngine } from '../../engine/addon.js';
import { OwnFiles } from '../../http/routing/own-files.js';
import { Site } from '../../http/routing/site.js';
import type { Feature } from '../feature.js';
import type { Start } from '../messages.js';
import { dropPrivileges } from '../privileges.js';
import { ServingParts } from './parts.js';
import { sendToSupervisor } from './to-supervisor.js';

export interface Prepared {
  log: Logger;
  sites: Site[];
  parts: ServingParts;
}

export async function prepare(features: readonly Feature[], start: Start): Promise<Prepared> {
  const { config, account, needed, forFeatures } = start;
  const enabled = enabledOf(features, config);
  // These need rights that are about to go.
  const modules = await Promise.all(enabled.map((feature) => feature.serving?.()));
  const ownFiles = new OwnFiles(features, config);
  if (account) {
    preloadEngine();
    system();
    for (const module of modules) await module?.preload?.(config);
    dropPrivileges(account, needed);
  }

  const log = createLogger(config.logging);
  const sites = config.sites.map((site) => new Site(site, siteRoot(config, site), ownFiles));
  const parts = new ServingParts(features.filter((feature) => !enabled.includes(feature)));
  const requestReplacement = (reason: string): void =>
    void sendToSupervisor({ type: 'replace-me', reason, urgent: false });
  for (const [index, { name }] of enabled.entries()) {
    const context = { config, log, sites, start: forFeatures[name], requestReplacement, ...parts.contextFor(name) };
    const part = await modules[index]?.serve(context);
    if (part) parts.byName.set(name, part);
  }
  return { log, sites, parts };
}
