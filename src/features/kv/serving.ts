import { existsSync } from 'node:fs';
import { errorMessage } from '../../base/errors.js';
import type { Logger } from '../../base/logging/logger.js';
import type { Engine } from '../../engine/engine.js';
import { type LocalStore, placeText } from './location.js';

/** One in memory is made by the first script that uses it. One that is on disk must open, or the server does not start. */
export function openStore(engine: Engine, store: LocalStore, log: Logger): void {
  if (store.kind === 'memory' && !existsSync(store.dir)) return;
  try {
    const limit = engine.openKv(placeText(store));
    if (limit !== store.limit)
      log.warn(
        `The KV store keeps its limit of ${limit / 2 ** 20} MB while another process has it open. Stop them all.`,
      );
  } catch (error) {
    if (store.kind === 'disk') throw error;
    log.error(errorMessage(error));
  }
}
