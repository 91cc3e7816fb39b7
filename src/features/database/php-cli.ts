// Points a command at the database that the server uses.
import { accountOf } from '../../config/account.js';
import { type DatabaseConfig, proxyOf } from './settings.js';
import { prepareSqlite } from './sqlite.js';
import type { Endpoint } from './target.js';

export async function beforePhpCli(config: DatabaseConfig): Promise<void> {
  if (proxyOf(config)?.options.inject_env) config.dbEndpoint = await runningEndpoint(config);
  if (config['db.sqlite'].path) prepareSqlite(config, process.getuid?.() === 0 ? accountOf(config) : undefined);
}

/** Of the proxy, if the project's server runs and can be told from others. */
export async function runningEndpoint({ file, projectDir }: DatabaseConfig): Promise<Endpoint | undefined> {
  const { findProjectServer } = await import('../../server/control/project-server.js');
  const found = await findProjectServer({ cwd: projectDir, script: '', configFile: file }).catch(() => undefined);
  return (found?.instance as { database?: Endpoint } | undefined)?.database;
}
