import { addressOf } from '../config/database.js';
import type { Config } from '../config/load.js';
import { connectTo, targetsOf } from '../db/targets.js';
import { errorMessage } from '../errors.js';
import type { Finding } from './finding.js';

/** The servers behind the database proxy. */
export function checkProxied(config: Config): Promise<Finding[]> {
  const topic = 'database';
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
