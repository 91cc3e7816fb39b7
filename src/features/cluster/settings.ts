import type { Config } from '../../config/config.js';
import { key, type SettingsOf } from '../../config/key.js';
import { kind, list, parsed } from '../../config/kind.js';
import { mayHoldSecrets } from '../../config/secrets.js';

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

const redisUrls = kind(
  'a URL such as "redis://:PASSWORD@10.0.0.5:6379/0" or "rediss://…", with special characters percent-encoded, or a list of them',
  list(parsed(readRedisUrl)),
);

const clusterName = kind(
  'a name of letters, digits, ".", "-" and "_"',
  parsed((text) => (/^[\w.-]{1,64}$/.test(text) ? text : undefined)),
);

export interface RedisAddress {
  kind: 'redis';
  urls: string[];
  name: string;
  /** A Redis Cluster's servers as last seen, for new processes too, since the configured ones may be down. */
  known?: { host: string; port: number }[];
}

export const keys = {
  cluster: {
    redis_url: key(
      mayHoldSecrets(redisUrls),
      [],
      'The Redis or Valkey that [several nodes](cluster.md) share. For a Redis Cluster, it may be a list.',
    ),
    name: key(clusterName, 'ephpm', 'Starts every key on Redis, so that several clusters can share one.'),
  },
};

export type ClusterConfig = Config &
  SettingsOf<typeof keys> & {
    /** Once a server has made it. Read it by redisOf(). */
    redis?: RedisAddress;
  };

/** Undefined outside a cluster. */
export function redisOf({ cluster: { redis_url: urls, name }, redis }: ClusterConfig): RedisAddress | undefined {
  return redis ?? (urls.length > 0 ? { kind: 'redis', urls, name } : undefined);
}
