import { join } from 'node:path';
import { realPathOrSame } from '../../base/real-path.js';
import type { Feature } from '../../server/feature.js';
import type { WithRoutes } from '../admin/index.js';
import { type DatabaseConfig, DEFAULT_SQLITE_PATH, keys, proxyOf, settle, turnProxyOff } from './settings.js';
import { sqliteFault, sqliteVariables } from './sqlite.js';
import type { DatabasePart } from './supervisor.js';
import { databaseVariables } from './variables.js';

export const database = {
  name: 'database',
  keys,
  settle,
  isOn: (config) => config['db.sqlite'].path !== undefined || proxyOf(config) !== undefined,
  supervisor: () => import('./supervisor.js'),
  report: () => import('./report.js'),
  routes: () => import('./node-api.js'),
  commands: () => import('./commands.js'),
  php: (config) => ({ env: databaseVariables(config) }),
  beforePhpCli: async (config) => (await import('./php-cli.js')).beforePhpCli(config),
  checkDatabase: async (config, trySqlite) => (await import('./doctor.js')).checkDatabase(config, trySqlite),

  async checks(config) {
    const { targetsOf } = await import('./targets.js');
    return [() => sqliteFault(config), () => void targetsOf(config)];
  },

  listener(config) {
    const proxy = proxyOf(config);
    const setting = `db.${proxy?.kind}.listen`;
    const origin = config.origins[setting];
    return (
      proxy && { address: proxy.options.listen, scheme: proxy.kind, setting, origin, mayMove: origin === 'default' }
    );
  },

  fixed(config) {
    const proxy = proxyOf(config);
    return { "The database's url": proxy?.url, "The database proxy's address": proxy?.options.listen };
  },

  privateFiles({ 'db.sqlite': { path } }) {
    return { paths: path ? ['', '-wal', '-shm', '-journal'].map((end) => realPathOrSame(path) + end) : [] };
  },

  adaptToTests(config, { scratch, keepsNothing }) {
    const sqlite = config['db.sqlite'];
    if (keepsNothing) Object.assign(sqlite, { path: join(scratch, 'test.db'), create: true });
    turnProxyOff(config);
    sqlite.path ??= join(config.projectDir, DEFAULT_SQLITE_PATH);
    config.origins['db.sqlite.path'] ??= '--test';
    config.testEnv = { ...config.testEnv, ...sqliteVariables(config) };
  },
} satisfies Feature<DatabaseConfig> & WithRoutes<DatabasePart>;
