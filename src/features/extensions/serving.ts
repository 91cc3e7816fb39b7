import { describeError } from '../../base/errors.js';
import type { Logger } from '../../base/logging/logger.js';
import type { ServingContext, ServingPart } from '../../server/serving/part.js';
import type { Pools } from '../../server/serving/pools.js';
import { Extensions } from './extensions.js';
import { loadExtensions } from './load.js';
import type { ExtensionsConfig } from './settings.js';

export { preloadCompiler as preload } from './load.js';

/** So that an extension that fails at every start does not have processes replaced without a pause. */
const SHORTEST_LIFE_MS = 10_000;

export async function serve({
  config,
  log,
  sites,
  requestReplacement,
}: ServingContext<ExtensionsConfig>): Promise<ServingPart> {
  surviveStrayErrors(log, () => requestReplacement('an exception was not caught'));
  const declared = await loadExtensions(config.extensions.modules);
  for (const site of sites) site.withhold(declared.flatMap(({ workers }) => workers.map(({ file }) => file)));
  let pools: Pools;
  const extensions = new Extensions(declared, {
    maxBodySize: config.server.max_body_size,
    startWorker: (spec) => pools.add(spec),
    report: (extension, text) => log.error({ extension }, text),
  });
  return {
    php: { host: extensions, manifest: extensions.manifest },
    attach(runtime) {
      pools = runtime.pools;
      return undefined;
    },
    boot: { run: () => extensions.start(), pending: 'An extension has not started.' },
    stop: () => extensions.stop(),
  };
}

/** Node would end the process, and with it every running request, for a slip in an extension. */
function surviveStrayErrors(log: Logger, replace: () => void): void {
  let isDoomed = false;
  process.on('unhandledRejection', (error) => log.error(`A rejection was not handled: ${describeError(error)}`));
  process.on('uncaughtException', (error) => {
    log.error(`An exception was not caught: ${describeError(error)}`);
    if (!isDoomed) setTimeout(replace, Math.max(0, SHORTEST_LIFE_MS - process.uptime() * 1000));
    isDoomed = true;
  });
}
