import type { Feature } from '../../server/feature.js';
import { keys, type VulcainConfig } from './settings.js';

export const vulcain = {
  name: 'vulcain',
  keys,
  isOn: (config) => config.vulcain.enabled,
  supervisor: () => import('./supervisor.js'),
  serving: () => import('./serving.js'),

  async checks({ vulcain: { openapi_file: file } }) {
    const { readOperations } = await import('./openapi.js');
    return file ? [() => void readOperations(file)] : [];
  },
} satisfies Feature<VulcainConfig>;
