import type { Feature } from '../../server/feature.js';
import { type CompressionConfig, keys } from './settings.js';

export const compression = {
  name: 'compression',
  keys,
  isOn: (config) => config.compression.enabled,
  serving: () => import('./serving.js'),
} satisfies Feature<CompressionConfig>;
