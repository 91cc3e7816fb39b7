// What the supervisor does for the KV store. It never opens it while the server runs.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { errorMessage } from '../../base/errors.js';
import type { Logger } from '../../base/logging/logger.js';
import type { Config } from '../../config/load.js';
import { placeText, type Store, storeOf } from './location.js';

/** After a reload it is where it was, whatever a deploy has done to the project's folder. */
export function sameStore(store: Store, { kv }: Config): Store {
  return store.kind === 'redis' ? store : { ...store, policy: kv.eviction_policy };
}

export function warnOfDamage(config: Config, log: Logger): void {
  const store = storeOf(config);
  const path = store.kind === 'disk' && join(store.dir, 'kv.damaged');
  if (path && existsSync(path))
    log.warn(
      `The KV store was found damaged, as after a power cut, and went back to its last checkpoint. Delete ${path} to end this warning.`,
    );
}

/** Call it once the serving processes have ended. */
export async function releaseStore(config: Config, log: Logger): Promise<void> {
  const store = storeOf(config);
  if (store.kind === 'redis' || !existsSync(store.dir)) return;
  try {
    (await import('../../engine/kv-addon.js')).kvAddon().release(placeText(store));
  } catch (error) {
    log.error(`The KV store was not ${store.kind === 'disk' ? 'saved' : 'removed'}: ${errorMessage(error)}.`);
  }
}
