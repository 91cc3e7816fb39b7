import type { Feature } from '../../server/feature.js';
import { type ClusterConfig, keys, redisOf } from './settings.js';

export { type ClusterConfig, type RedisAddress, redisOf } from './settings.js';

export const cluster = {
  name: 'cluster',
  keys,
  isOn: (config) => redisOf(config) !== undefined,
  supervisor: () => import('./supervisor.js'),
  serving: () => import('./serving.js'),
  fixed: ({ cluster: { redis_url, name } }) => ({ 'cluster.redis_url': redis_url, 'cluster.name': name }),
  // Tests empty caches.
  adaptToTests(config) {
    config.cluster.redis_url = [];
  },
  commands: () => import('./commands.js'),
} satisfies Feature<ClusterConfig>;
