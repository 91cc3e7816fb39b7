import type { Settling } from '../../config/feature-config.js';
import { key, optional, type SettingsOf, type ValuesOf } from '../../config/key.js';
import { secret } from '../../config/secrets.js';
import * as kinds from '../../config/values.js';
import { type ClusterConfig, type RedisAddress, redisOf } from '../cluster/index.js';

export const keys = {
  kv: {
    memory_limit: key(kinds.sizeWithin(1 << 20, 2 ** 40), '256MB', 'How much the [KV store](kv.md#memory) may hold.'),
    eviction_policy: key(
      kinds.oneOf('allkeys-lru', 'noeviction'),
      'allkeys-lru',
      'At that limit, `allkeys-lru` removes keys that have not been used for long, and `noeviction` refuses the write.',
    ),
    path: optional(kinds.path, 'A folder in which the keys outlive restarts. Unset, they are in memory.'),
    listen: optional(kinds.address, 'Where to answer [Redis clients](redis-protocol.md), such as `127.0.0.1:6379`.'),
    password: optional(secret(kinds.label), 'What those clients must give. Required unless the address is loopback.'),
  },
};

export interface LocalStore {
  kind: 'memory' | 'disk';
  dir: string;
  limit: number;
  policy: ValuesOf<typeof keys.kv>['eviction_policy'];
  /** Whose its files are. */
  uid: number;
  gid: number;
}

export type Store = LocalStore | RedisAddress;

export type KvConfig = ClusterConfig &
  SettingsOf<typeof keys> & {
    /** Once a server has settled where its keys are. Read it by storeOf(). */
    store?: Store;
  };

export function settle({ kv, origins, unsettled }: KvConfig, { faults }: Settling): void {
  if (!unsettled.includes('kv.password') && kv.listen && kv.password === undefined && !kinds.isLoopback(kv.listen))
    faults.push(`${origins['kv.listen']}: other machines could reach this address, so it needs kv.password.`);
}

/** Keys that are set, and that others leave without effect. */
export function idleKeys(config: KvConfig): string[] {
  const isSet = (key: 'kv.path' | 'kv.memory_limit' | 'kv.eviction_policy' | 'kv.password'): boolean =>
    (config.origins[key] ?? 'default') !== 'default';
  const local = (['kv.path', 'kv.memory_limit', 'kv.eviction_policy'] as const).filter(isSet);
  return [
    ...(redisOf(config) ? local.map((key) => `${key} has no effect, because the keys are on Redis.`) : []),
    ...(isSet('kv.password') && !config.kv.listen ? ['kv.password has no effect without kv.listen.'] : []),
  ];
}
