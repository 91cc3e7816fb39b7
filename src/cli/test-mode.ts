// What `serve --test` changes in a configuration.

import { chownSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { ConfigError } from '../base/errors.js';
import { scratchFolder } from '../base/scratch-folder.js';
import { accountOf } from '../config/account.js';
import type { Config } from '../config/config.js';
import { isDefaultSite } from '../config/config.js';
import { applicationDir } from '../config/derived.js';
import { features } from '../features/index.js';

export interface TestOptions {
  test?: boolean;
  dbMemory?: boolean;
  dbTemp?: boolean;
}

/** Returns what to do to each configuration that is loaded. A scratch database lasts across reloads. */
export function testMode({ test, dbMemory, dbTemp }: TestOptions, forOneRun: boolean): (config: Config) => Config {
  if (!test && (dbMemory || dbTemp)) throw new ConfigError(`--db-${dbMemory ? 'memory' : 'temp'} goes with --test.`);
  if (!test) return (config) => config;
  let scratch: string | undefined;
  return (config) => {
    scratch ??= scratchFolder(dbMemory ? 'memory' : 'temp');
    const account = process.getuid?.() === 0 && accountOf(config);
    if (account) chownSync(scratch, account.uid, account.gid);
    if (!/^(--|EPHPM_)/.test(config.origins['logging.level'] ?? '')) config.logging.level = 'debug';
    config.php.ini_overrides.push(
      ['display_errors', 'On'],
      ['display_startup_errors', 'On'],
      ['error_reporting', 'E_ALL'],
    );

    config.testEnv = forOneRun ? { APP_URL: process.env.APP_URL ?? '' } : {};
    // That URL has an address, and no host name.
    if (forOneRun && !config.sites.some(isDefaultSite)) config.sites[0]?.hosts.push('*');
    for (const feature of features)
      feature.adaptToTests?.(config, { scratch, keepsNothing: Boolean(dbMemory || dbTemp), forOneRun });
    // With its cached configuration, Laravel would ignore the variables and use the real database.
    if (config.sites.some((site) => existsSync(join(applicationDir(config, site), 'artisan'))))
      config.testEnv.APP_CONFIG_CACHE = join(scratch, 'config.php');
    return config;
  };
}
