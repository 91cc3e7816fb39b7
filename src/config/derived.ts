// What the configuration leaves to be worked out from the project.

import { existsSync, realpathSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { ConfigError } from '../base/errors.js';
import { loadingSettings } from '../engine/added-extensions.js';
import type { Variables } from '../engine/addon.js';
import { iniQuantity, type PhpSettings } from '../engine/settings.js';
import { type Config, type SiteConfig, workersOf } from './config.js';
import { enabledOf, type FeatureConfig } from './feature-config.js';
import { isProject, isWebRootName, webRootIn } from './web-root.js';

/** The origin of a document root given as the argument of `ephpm serve`. */
export const DOCROOT_ARGUMENT = 'DOCROOT';

/** The real path of the folder to serve. */
export function documentRoot(config: Config): string {
  const given = config.server.document_root;
  const origin = config.origins['server.document_root'];
  const dir = given ?? config.projectDir;
  checkRoot(dir, origin);
  const mayBeProject = given === undefined || origin === DOCROOT_ARGUMENT;
  return realpathSync(mayBeProject ? webRootIn(dir, config.server.index_files, given !== undefined) : dir);
}

/** The same for one site. */
export function siteRoot(config: Config, { document_root: dir, origin }: SiteConfig): string {
  if (dir === undefined) return documentRoot(config);
  checkRoot(dir, origin);
  return realpathSync(dir);
}

function checkRoot(dir: string, origin: string | undefined): void {
  if (existsSync(dir) && statSync(dir).isDirectory()) return;
  const fault = existsSync(dir) ? 'is not a folder' : 'does not exist';
  throw new ConfigError(`${origin}: the document root ${dir} ${fault}. Name the folder that holds index.php.`);
}

/** The document roots and the worker scripts of all sites. */
export function servedPaths(config: Config): { roots: string[]; scripts: string[] } {
  return {
    roots: config.sites.map((site) => siteRoot(config, site)),
    scripts: config.sites.flatMap(workersOf).map(({ file }) => file),
  };
}

/** Where a site's composer.json and .env would be: the nearest of its document root and the parent that is a project. */
export function applicationDir({ server, projectDir }: Config, site: SiteConfig): string {
  const root = site.document_root ?? server.document_root ?? projectDir;
  if (isProject(root)) return root;
  return dirname(root) === projectDir || (isWebRootName(root) && isProject(dirname(root))) ? dirname(root) : root;
}

/** `extensions` are the ini settings that load the project's. */
export function phpSettings(
  features: readonly FeatureConfig[],
  config: Config,
  extensions = loadingSettings(config.projectDir),
): PhpSettings {
  const { php, server, testEnv } = config;
  const iniOverrides = [...extensions];
  if (php.max_execution_time !== undefined) iniOverrides.push(['max_execution_time', String(php.max_execution_time)]);
  if (php.memory_limit !== undefined) iniOverrides.push(['memory_limit', iniQuantity(php.memory_limit)]);
  iniOverrides.push(...php.ini_overrides);
  const added = enabledOf(features, config).flatMap((feature) => feature.php?.(config) ?? []);
  return {
    iniFile: php.ini_file,
    iniOverrides,
    bodyLimit: server.max_body_size,
    env: { ...php.env, ...(testEnv ?? Object.fromEntries(added.flatMap(({ env = {} }) => Object.entries(env)))) },
    modules: added.flatMap(({ modules = [] }) => modules),
  };
}

/** What the features add to the environment of a site's pools, or with none of a pool that belongs to no site. */
export function poolEnv(features: readonly FeatureConfig[], config: Config, site?: SiteConfig): Variables {
  const added = enabledOf(features, config).map((feature) => feature.poolEnv?.(config, site) ?? {});
  return Object.fromEntries(added.flatMap((env) => Object.entries(env)));
}
