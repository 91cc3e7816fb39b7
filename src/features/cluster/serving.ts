import type { ServingContext, ServingPart } from '../../server/serving/part.js';
import { RedisConnection } from './connection.js';
import { type ClusterConfig, type RedisAddress, redisOf } from './settings.js';

/** The features of one process share a connection. */
export function serve({ config }: ServingContext<ClusterConfig>): ServingPart & { redis: RedisConnection } {
  return { redis: new RedisConnection(redisOf(config) as RedisAddress) };
}
