// What the supervisor does for the KV store. It never opens it while the server runs.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { errorMessage } from '../../base/errors.js';
import type { Logger } from '../../base/logging/logger.js';
import type { Sidecar } from '../../server/sidecar/sidecar.js';
import type { SupervisorContext, SupervisorPart } from '../../server/supervisor/part.js';
import { cluster } from '../cluster/index.js';
import { locationOf, locationText, prepareFolder, storeOf } from './location.js';
import type { KvProtocol, KvUsage } from './protocol.js';
import type { KvSettings } from './server-main.js';
import type { KvConfig, Store } from './settings.js';
import type { KvStatus } from './status.js';

const USAGE_TIMEOUT_MS = 2000;

type Context = SupervisorContext<KvConfig, KvProtocol>;

interface KvPart extends SupervisorPart {
  store: Store;
  sidecar: Sidecar<KvSettings> | undefined;
  /** Stands while no process answers. Counters that fell to zero would be counted again. */
  latest: { usage?: KvUsage | undefined };
}

export async function supervise(context: Context, earlier?: KvPart): Promise<KvPart> {
  const { config, account, listener, server } = context;
  const store = earlier ? sameStore(earlier.store, config) : storeOf(config, account);
  config.store = store;
  prepareFolder(store);
  const sidecar = earlier?.sidecar ?? (await sidecarFor(context));
  const latest = earlier?.latest ?? {};
  let hasServed = earlier !== undefined;
  return {
    store,
    sidecar,
    latest,
    summary: { kv: listener?.url },
    get description() {
      return { kv: locationOf(config, store) };
    },
    status: async () => ({ kv: await statusOf(store, latest, context) }),
    start: () =>
      sidecar?.configure({
        location: locationOf(config, store),
        password: config.kv.password,
        logging: config.logging,
        account,
      }),
    async onServing() {
      if (!hasServed) warnOfDamage(store, server.log);
      hasServed = true;
    },
    async stop() {
      await sidecar?.stop();
      if (hasServed) await releaseStore(store, server.log);
    },
  };
}

/** Every write that it has acknowledged is in the store already, so it may end at any time. */
async function sidecarFor({ listener, server }: Context): Promise<Sidecar<KvSettings> | undefined> {
  if (!listener) return undefined;
  const { Sidecar } = await import('../../server/sidecar/sidecar.js');
  return new Sidecar({ purpose: 'kv.listen', main: new URL('./server-main.js', import.meta.url), listener }, server);
}

async function statusOf(
  store: Store,
  latest: KvPart['latest'],
  { server, channel, partOf }: Context,
): Promise<KvStatus> {
  if (store.kind === 'redis') return { store: 'redis', connected: partOf(cluster)?.node.redis.isConnected ?? false };
  const answers = await channel.ask(server.children('member', 'retiree'), 'usage', null, USAGE_TIMEOUT_MS);
  if (answers.some((usage) => usage !== undefined)) latest.usage = answers.find(Boolean) ?? undefined;
  return { store: store.kind, ...(latest.usage ?? { keys: 0, used: 0, limit: store.limit, evicted: 0, expired: 0 }) };
}

/** After a reload it is where it was, whatever a deploy has done to the project's folder. */
function sameStore(store: Store, { kv }: KvConfig): Store {
  return store.kind === 'redis' ? store : { ...store, policy: kv.eviction_policy };
}

function warnOfDamage(store: Store, log: Logger): void {
  const path = store.kind === 'disk' && join(store.dir, 'kv.damaged');
  if (path && existsSync(path))
    log.warn(
      `The KV store was found damaged, as after a power cut, and went back to its last checkpoint. Delete ${path} to end this warning.`,
    );
}

/** Call it once the serving processes have ended. */
async function releaseStore(store: Store, log: Logger): Promise<void> {
  if (store.kind === 'redis' || !existsSync(store.dir)) return;
  try {
    (await import('../../engine/kv-addon.js')).kvAddon().release(locationText(store));
  } catch (error) {
    log.error(`The KV store was not ${store.kind === 'disk' ? 'saved' : 'removed'}: ${errorMessage(error)}.`);
  }
}
