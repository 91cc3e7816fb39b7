import type { Feature } from '../../server/feature.js';
import { hasAccessRule, hubSettings, keys, type MercureConfig, NO_HUB, settle } from './settings.js';

export { HUB_PATH } from './settings.js';

/** RFC 7518 asks this of an HS256 key. */
const SAFE_SECRET_BYTES = 32;

export const mercure = {
  name: 'mercure',
  keys,
  settle,
  isOn: (config) => config.mercure.enabled ?? hasAccessRule(config),
  supervisor: () => import('./supervisor.js'),
  serving: () => import('./serving.js'),
  cliFunctions: () => import('./cli-functions.js'),
  off: { reason: NO_HUB, phpFunctions: ['mercure_publish'], controlCommand: 'publish' },

  warn(config, _urls, log) {
    const { publisherKey, subscriberKey } = hubSettings(config);
    if ([publisherKey, subscriberKey].some((key) => key && Buffer.byteLength(key) < SAFE_SECRET_BYTES))
      log.warn(`A Mercure key is shorter than ${SAFE_SECRET_BYTES} bytes, and could be guessed from any token.`);
  },
} satisfies Feature<MercureConfig>;
