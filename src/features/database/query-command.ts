// ephpm db query. It needs the configuration's password: the Node API's token must not be one to the database.

import { ConfigError, errorMessage, UserError } from '../../base/errors.js';
import { type InspectOptions, printJson } from '../../base/terminal.js';
import { loadConfig } from '../../config/load.js';
import type { Feature } from '../../server/feature.js';
import { runningEndpoint } from './php-cli.js';
import { printRows } from './proxy-commands.js';
import type { DatabaseConfig } from './settings.js';
import { addressOf } from './target.js';
import { connectTo, targetsOf } from './targets.js';

export async function query(
  features: readonly Feature[],
  sql: string,
  options: InspectOptions & { limit?: string },
): Promise<void> {
  const { limit } = options;
  if (limit !== undefined && !/^\d+$/.test(limit)) throw new ConfigError('--limit must be a whole number.');
  if (sql.trim() === '') throw new ConfigError('Usage: ephpm db query SQL');
  const config = loadConfig<DatabaseConfig>(features, { file: options.config });
  const [database] = targetsOf(config);
  if (!database) throw new ConfigError('There is no database to ask. Set db.mysql.url or db.postgres.url.');
  const endpoint = await runningEndpoint(config);
  const target = endpoint ? { ...database, ...endpoint, sslmode: 'disable' as const } : database;
  const driver = await connectTo(target).catch((error) => {
    throw new UserError(`Cannot connect to ${addressOf(target)}: ${errorMessage(error)}`);
  });
  try {
    const { columns, rows } = await driver.query(sql).catch((error) => {
      throw new UserError(errorMessage(error));
    });
    (options.json ? printJson : printRows)({ columns, rows: rows.slice(0, limit ? Number(limit) : undefined) });
  } finally {
    driver.close();
  }
}
