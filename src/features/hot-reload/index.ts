import { isLoopbackUrl } from '../../config/values.js';
import type { Feature } from '../../server/feature.js';
import { mercure } from '../mercure/index.js';
import { type HotReloadConfig, keys } from './settings.js';

export const hotReload = {
  name: 'hot-reload',
  keys,
  isOn: (config) => config.hot_reload.enabled,
  needs: [mercure],
  supervisor: () => import('./supervisor.js'),
  serving: () => import('./serving.js'),
  flags: [
    {
      command: 'serve',
      flag: '--hot-reload',
      key: 'hot_reload.enabled',
      description: 'update open pages when files change',
    },
  ],

  settle(config) {
    config.isWatching ||= config.hot_reload.enabled;
  },

  warn(_config, [url = ''], log) {
    if (!isLoopbackUrl(url))
      log.warn(
        { url },
        'Hot reload is on, and the address is not loopback. It is for development: anyone who connects sees file names and boot errors.',
      );
  },
} satisfies Feature<HotReloadConfig>;
