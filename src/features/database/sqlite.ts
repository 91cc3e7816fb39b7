// [db.sqlite]: a database file that the application is pointed at.

import { accessSync, chownSync, closeSync, constants, existsSync, mkdirSync, openSync, statSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { ConfigError, errorMessage } from '../../base/errors.js';
import { realPathOrSame } from '../../base/real-path.js';
import type { Account } from '../../config/account.js';
import type { Variables } from '../../engine/addon.js';
import type { DatabaseConfig } from './settings.js';

/** The _EPHPM_ ones are for native/common/sqlite_settings.cc. */
export function sqliteVariables({ 'db.sqlite': sqlite }: DatabaseConfig): Variables {
  if (sqlite.path === undefined) return {};
  const path = realPathOrSame(sqlite.path);
  const url = `sqlite:///${path.split('/').map(encodeURIComponent).join('/')}`;
  return {
    DB_CONNECTION: 'sqlite',
    DB_DATABASE: path,
    DATABASE_URL: url,
    // In Laravel this one would win over the others.
    DB_URL: url,
    _EPHPM_SQLITE_PATH: path,
    _EPHPM_SQLITE_JOURNAL_MODE: sqlite.journal_mode,
    _EPHPM_SQLITE_BUSY_TIMEOUT: String(sqlite.busy_timeout),
  };
}

/** Why the database could not be used, as far as can be told without opening it. */
export function sqliteFault({ 'db.sqlite': { path, create }, origins }: DatabaseConfig): string | undefined {
  if (path === undefined) return undefined;
  const start = `${origins['db.sqlite.path']}: the database ${path}`;
  if (basename(path) === ':memory:')
    return `${origins['db.sqlite.path']}: db.sqlite.path must be a file. For a database in memory, run: ephpm serve --test --db-memory`;
  if (existsSync(path)) return statSync(path).isFile() ? undefined : `${start} is not a file.`;
  if (!create) return `${start} does not exist, and db.sqlite.create is off.`;
  let parent = dirname(path);
  while (!existsSync(parent)) parent = dirname(parent);
  try {
    accessSync(`${parent}/.`, constants.W_OK);
    return undefined;
  } catch {
    return `${start} cannot be made: ${parent} is not a folder that may be written to.`;
  }
}

/** Makes the file if it is missing: Laravel will not. What is made belongs to `account`. */
export function prepareSqlite(config: DatabaseConfig, account?: Account): void {
  const { path } = config['db.sqlite'];
  const fault = sqliteFault(config);
  if (fault) throw new ConfigError(fault);
  if (path === undefined || existsSync(path)) return;
  try {
    const madeFolder = mkdirSync(dirname(path), { recursive: true });
    closeSync(openSync(path, 'a', 0o640));
    if (account)
      for (const made of madeFolder ? [dirname(path), path] : [path]) chownSync(made, account.uid, account.gid);
  } catch (error) {
    throw new ConfigError(`${config.origins['db.sqlite.path']}: cannot make the database: ${errorMessage(error)}.`);
  }
}
