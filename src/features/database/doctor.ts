import { existsSync } from 'node:fs';
import { errorMessage } from '../../base/errors.js';
import type { Finding, TrySqlite } from '../../server/finding.js';
import type { DatabaseConfig } from './settings.js';
import { addressOf } from './target.js';
import { connectTo, targetsOf } from './targets.js';

/** The SQLite file, or the servers behind the proxy. */
export async function checkDatabase(config: DatabaseConfig, trySqlite: TrySqlite): Promise<Finding[]> {
  const topic = 'database';
  const { path, create } = config['db.sqlite'];
  if (path && create && !existsSync(path))
    return [{ topic, level: 'ok', message: `SQLite: ${path} will be made at the start` }];
  if (path) return [trySqlite(path, 'db.sqlite.path')];
  const findings = targetsOf(config).map(async (target, i): Promise<Finding> => {
    try {
      (await connectTo(target)).close();
      return { topic, level: 'ok', message: `${addressOf(target)} answers` };
    } catch (error) {
      const fix = `Start the database, or correct db.${target.kind}.${i === 0 ? 'url' : 'replicas.urls'}`;
      return { topic, level: 'problem', message: `Cannot use ${addressOf(target)}: ${errorMessage(error)}`, fix };
    }
  });
  return Promise.all(findings);
}
