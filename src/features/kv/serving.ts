import { existsSync } from 'node:fs';
import { errorMessage } from '../../base/errors.js';
import type { Logger } from '../../base/logging/logger.js';
import type { Engine } from '../../engine/engine.js';
import type { ServingContext, ServingPart } from '../../server/serving/part.js';
import { cluster } from '../cluster/index.js';
import { locationText, storeOf } from './location.js';
import type { KvProtocol, KvUsage } from './protocol.js';
import type { KvConfig, LocalStore } from './settings.js';

export async function preload(config: KvConfig): Promise<void> {
  if (storeOf(config).kind === 'redis') await import('./php-operations.js');
}

export async function serve({ config, log, partOf }: ServingContext<KvConfig>): Promise<ServingPart<KvProtocol>> {
  const store = storeOf(config);
  if (store.kind === 'redis') {
    const { PhpOperations } = await import('./php-operations.js');
    return { functions: { '!kv': new PhpOperations(store, partOf(cluster)?.redis).run } };
  }
  let started: Engine | undefined;
  return {
    beforeScripts(engine) {
      openStore(engine, store, log);
      started = engine;
    },
    answers: { usage: () => (started && usageOf(started, store)) ?? null },
  };
}

/** Looking must not make the store. */
function usageOf(engine: Engine, store: LocalStore): KvUsage | undefined {
  try {
    return existsSync(store.dir) ? engine.inspector.kvUsage(locationText(store)) : undefined;
  } catch {
    return undefined;
  }
}

/** One in memory is made by the first script that uses it. One that is on disk must open, or the server does not start. */
function openStore(engine: Engine, store: LocalStore, log: Logger): void {
  if (store.kind === 'memory' && !existsSync(store.dir)) return;
  try {
    const limit = engine.openKv(locationText(store));
    if (limit !== store.limit)
      log.warn(
        `The KV store keeps its limit of ${limit / 2 ** 20} MB while another process has it open. Stop them all.`,
      );
  } catch (error) {
    if (store.kind === 'disk') throw error;
    log.error(errorMessage(error));
  }
}
