import { counted, sizeText } from '../../../base/format.js';
import type { KvStatus } from '../status.js';

export function tiles({ kv }: { kv: KvStatus }): [title: string, value: string, note: string, isBad?: boolean][] {
  if (kv.store === 'redis') return [['KV store', kv.connected ? 'Redis up' : 'Redis down', '', !kv.connected]];
  return [['KV store', counted(kv.keys, 'key'), `${sizeText(kv.used)} of ${sizeText(kv.limit)}`]];
}
