import { errorMessage } from '../../base/errors.js';
import type { Finding } from '../../cli/doctor/finding.js';
import type { Config } from '../../config/load.js';
import { addressOf } from './target.js';
import { connectTo, targetsOf } from './targets.js';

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
