import type { Feature } from '../../server/feature.js';
import { keys, type ProxiesConfig } from './settings.js';

export const trustedProxies = {
  name: 'trusted-proxies',
  keys,
  isOn: (config) => config.server.trusted_proxies.length > 0,
  serving: () => import('./serving.js'),
} satisfies Feature<ProxiesConfig>;
