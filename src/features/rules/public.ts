// Puts rules in front of a site. The server, createPhp() and the commands all come through here.
import type { Logger } from '../../base/logging/logger.js';
import { toBytes } from '../../engine/wire.js';
import type { Site } from '../../http/routing/site.js';
import { Folders } from './htaccess/folders.js';
import type { Htaccess } from './htaccess/reader.js';
import { MAX_CACHED, MAX_WARNINGS } from './limits.js';
import { RulesRouter } from './router.js';
import type { RulesSiteConfig } from './settings.js';
import { rulesOfBlocks } from './toml.js';

export function addRules(site: Site, log: Pick<Logger, 'warn' | 'error'>): RulesRouter {
  const { htaccess, rules, error_pages, hasUsualRouting } = site.config as RulesSiteConfig;
  const followsAll = htaccess === 'all';
  const said = new Set<string>();
  const onRead = (file: Htaccess): void => {
    for (const text of warningsOf(file, followsAll)) {
      if (!said.has(text) && said.size < MAX_CACHED) log.warn(text);
      if (said.size < MAX_CACHED) said.add(text);
    }
  };
  const folders = htaccess === 'off' ? undefined : new Folders(site.root, followsAll, onRead);
  const { indexFiles, frontController, isBlocked } = site;
  const router = new RulesRouter(
    site,
    {
      ...rulesOfBlocks(rules),
      errorPages: Object.fromEntries(
        Object.entries(error_pages).map(([status, path]) => [status, { path: toBytes(path) }]),
      ),
      folders,
      followsAll,
      // Apache has no fallback but the one that an .htaccess gives.
      routing: hasUsualRouting ? { indexFiles, frontController, isBlocked, tryFiles: ['$uri', '=404'] } : site,
    },
    log,
  );
  site.router = router.route;
  // So that the root's warnings come with the start.
  folders?.hasAny('/', site.lookup);
  return router;
}

export function warningsOf({ warnings, needsAll, fault }: Htaccess, followsAll: boolean): string[] {
  if (fault) return [];
  if (followsAll) return warnings.slice(0, MAX_WARNINGS);
  const advice = `${needsAll}: this rule is not followed, since only those that refuse a request are. To follow all, set server.htaccess = "all".`;
  return [...warnings.slice(0, MAX_WARNINGS), ...(needsAll ? [advice] : [])];
}
