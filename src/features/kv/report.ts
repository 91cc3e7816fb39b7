import { counted, sizeText } from '../../base/format.js';
import type { Metric, StatusLine } from '../../server/status-report.js';
import type { KvStatus } from './status.js';

export const hasPanel = true;

export function statusLines({ kv }: { kv: KvStatus }): StatusLine[] {
  if (kv.store === 'redis') return [['KV', `on Redis, which is ${kv.connected ? 'up' : 'DOWN'}`]];
  return [['KV', `${counted(kv.keys, 'key')}, ${sizeText(kv.used)} of ${sizeText(kv.limit)}, ${kv.evicted} evicted`]];
}

export function metrics({ kv }: { kv: KvStatus }): Metric[] {
  return [
    ['kv_keys', 'Keys in the local KV store.', kv.keys],
    ['kv_used_bytes', 'What they count towards the limit.', kv.used],
    ['kv_limit_bytes', 'That limit.', kv.limit],
    ['kv_evicted_keys_total', 'Keys that were removed to make room.', kv.evicted],
    ['kv_expired_keys_total', 'Keys that were freed after their expiry.', kv.expired],
    [
      'redis_up',
      "Whether the cluster's Redis is connected.",
      kv.connected === undefined ? undefined : Number(kv.connected),
    ],
  ];
}
