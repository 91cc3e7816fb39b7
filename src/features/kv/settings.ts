// What the keys of [kv] and [cluster] mean together.
import { kind, list, parsed } from '../../config/kind.js';
import type { Config } from '../../config/load.js';
import type { Settings } from '../../config/schema.js';
import type { ListenAddress } from '../../config/values.js';

function readRedisUrl(text: string): string | undefined {
  const url = URL.parse(text.replace(/^valkey(?=s?:)/i, 'redis'));
  if (!url || !/^rediss?:$/.test(url.protocol) || !url.hostname || url.search || url.hash) return undefined;
  try {
    decodeURIComponent(url.username + url.password);
  } catch {
    return undefined;
  }
  return /^(\/\d{0,4})?$/.test(url.pathname) ? url.href : undefined;
}

export const redisUrls = kind(
  'a URL such as "redis://:PASSWORD@10.0.0.5:6379/0" or "rediss://…", with special characters percent-encoded, or a list of them',
  list(parsed(readRedisUrl)),
);

export const clusterName = kind(
  'a name of letters, digits, ".", "-" and "_"',
  parsed((text) => (/^[\w.-]{1,64}$/.test(text) ? text : undefined)),
);

export function isClustered({ cluster }: Pick<Settings, 'cluster'>): boolean {
  return cluster.redis_url.length > 0;
}

export function isLoopback(address: ListenAddress): boolean {
  return 'path' in address || /^(localhost|127(\.\d{1,3}){3}|::1)$/i.test(address.host);
}

export function checkKv({ kv }: Settings, origins: Config['origins'], faults: string[]): void {
  if (kv.listen && kv.password === undefined && !isLoopback(kv.listen))
    faults.push(`${origins['kv.listen']}: other machines could reach this address, so it needs kv.password.`);
}

/** Keys that are set, and that others leave without effect. */
export function idleKvKeys(config: Config): string[] {
  const isSet = (key: 'kv.path' | 'kv.memory_limit' | 'kv.eviction_policy' | 'kv.password'): boolean =>
    (config.origins[key] ?? 'default') !== 'default';
  const local = (['kv.path', 'kv.memory_limit', 'kv.eviction_policy'] as const).filter(isSet);
  return [
    ...(isClustered(config) ? local.map((key) => `${key} has no effect, because the keys are on Redis.`) : []),
    ...(isSet('kv.password') && !config.kv.listen ? ['kv.password has no effect without kv.listen.'] : []),
  ];
}
