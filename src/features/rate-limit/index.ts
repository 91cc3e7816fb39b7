import type { Feature } from '../../server/feature.js';
import { keys, type RateLimitConfig, settle } from './settings.js';

export const rateLimit = {
  name: 'rate-limit',
  keys,
  settle,
  isOn: (config) => config.rate_limit.requests > 0,
  supervisor: () => import('./supervisor.js'),
  serving: () => import('./serving.js'),
} satisfies Feature<RateLimitConfig>;
