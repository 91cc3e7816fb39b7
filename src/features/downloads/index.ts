import type { Feature } from '../../server/feature.js';
import { type DownloadsConfig, hasFolders, keys, siteKeys } from './settings.js';

export const downloads = {
  name: 'downloads',
  keys,
  siteKeys,
  isOn: (config) => config.sites.some(hasFolders),
  serving: () => import('./serving.js'),
} satisfies Feature<DownloadsConfig>;
