// The TypeScript extensions of one serving process. Loaded only if there are any.
import { describeError } from '../../base/errors.js';
import type { Logger } from '../../base/logging/logger.js';

export { Extensions } from './extensions.js';
export { loadExtensions, preloadCompiler } from './load.js';

/** So that an extension that fails at every start does not have processes replaced without a pause. */
const SHORTEST_LIFE_MS = 10_000;

/** Node would end the process, and with it every running request, for a slip in an extension. */
export function surviveStrayErrors(log: Logger, replace: () => void): void {
  let isDoomed = false;
  process.on('unhandledRejection', (error) => log.error(`A rejection was not handled: ${describeError(error)}`));
  process.on('uncaughtException', (error) => {
    log.error(`An exception was not caught: ${describeError(error)}`);
    if (!isDoomed) setTimeout(replace, Math.max(0, SHORTEST_LIFE_MS - process.uptime() * 1000));
    isDoomed = true;
  });
}
