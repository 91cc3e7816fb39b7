// What `serve --test` changes in a configuration.
import { chownSync, existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { ConfigError } from '../base/errors.js';
import { scratchFolder } from '../base/scratch-folder.js';
import { accountOf } from '../config/account.js';
import { applicationDir } from '../config/derived.js';
import type { Config } from '../config/load.js';
import { DEFAULT_SQLITE_PATH } from '../config/schema.js';
import { isDefaultSite } from '../config/sites.js';
import { sqliteVariables } from '../features/database/sqlite.js';
import { turnProxyOff } from '../features/database/target.js';
import { placeOf } from '../features/kv/location.js';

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
    const sqlite = config['db.sqlite'];
    scratch ??= scratchFolder(dbMemory ? 'memory' : 'temp');
    const account = process.getuid?.() === 0 && accountOf(config);
    if (account) chownSync(scratch, account.uid, account.gid);
    if (dbMemory || dbTemp) Object.assign(sqlite, { path: join(scratch, 'test.db'), create: true });
    turnProxyOff(config);
    sqlite.path ??= join(config.projectDir, DEFAULT_SQLITE_PATH);
    config.origins['db.sqlite.path'] ??= '--test';
    if (!/^(--|EPHPM_)/.test(config.origins['logging.level'] ?? '')) config.logging.level = 'debug';
    config.php.ini_overrides.push(
      ['display_errors', 'On'],
      ['display_startup_errors', 'On'],
      ['error_reporting', 'E_ALL'],
    );

    // Tests empty caches, so they get a store of their own, and no cluster.
    config.cluster.redis_url = [];
    const { memory_limit: limit, eviction_policy: policy } = config.kv;
    const { uid, gid } = statSync(scratch);
    config.store = { kind: 'memory', dir: join(scratch, 'kv'), limit, policy, uid, gid };

    if (forOneRun) config.node_api.enabled = config.node_api.dashboard = false;

    config.testEnv = sqliteVariables(config);
    if (forOneRun) {
      config.testEnv.APP_URL = process.env.APP_URL ?? '';
      // That URL is plain HTTP on an address, and a test run must not ask a CA for certificates.
      // The files stay listed as keys, so that they are still never sent.
      Object.assign(config.tls, {
        cert: [],
        key: [...config.tls.cert, ...config.tls.key],
        auto: false,
        http_redirect: false,
      });
      if (!config.sites.some(isDefaultSite)) config.sites[0]?.hosts.push('*');
    }
    config.testEnv._EPHPM_TEST_KV = JSON.stringify(placeOf(config, config.store));
    // With its cached configuration, Laravel would ignore the variables and use the real database.
    if (config.sites.some((site) => existsSync(join(applicationDir(config, site), 'artisan'))))
      config.testEnv.APP_CONFIG_CACHE = join(scratch, 'config.php');
    return config;
  };
}
