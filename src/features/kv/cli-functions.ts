import { UserError } from '../../base/errors.js';
import type { HostFunction } from '../../engine/host-calls.js';
import type { CliCaller } from '../../server/control/project-server.js';
import { locationText } from './location.js';
import type { PhpOperations } from './php-operations.js';
import type { Store } from './settings.js';

/** A local store is opened by PHP itself, once it knows where that is. */
export function functionsFor(caller: CliCaller): Record<string, HostFunction> {
  const locate = async (): Promise<{ store: Store; site: string }> => {
    const { locateKv, ofParentScript } = await import('./locate.js');
    return locateKv(caller.features, ofParentScript() ?? caller.where, process.env._EPHPM_SITE);
  };
  const connect = async (): Promise<PhpOperations> => {
    const [{ store }, { PhpOperations }] = await Promise.all([locate(), import('./php-operations.js')]);
    if (store.kind !== 'redis') throw new UserError('the server that started this script has ended');
    return new PhpOperations(store);
  };
  let onRedis: Promise<PhpOperations> | undefined;
  return {
    async '!kv-place'() {
      const { store, site } = await locate();
      return locationText(store, site);
    },
    async '!kv'(args) {
      onRedis ??= connect().catch((error) => {
        onRedis = undefined;
        throw error;
      });
      return (await onRedis).run(args);
    },
  };
}
