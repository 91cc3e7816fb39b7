import type { Feature } from '../../server/feature.js';
import { blockKeys, NO_WEBSOCKETS, settle, type WebSocketConfig, workerOf } from './settings.js';

export const websocket = {
  name: 'websocket',
  keys: {},
  blocks: {
    websocket: {
      keys: blockKeys,
      declared: (config) => config.websockets.map((one) => ({ ...one, worker: workerOf(config, one) })),
    },
  },
  settle,
  isOn: (config) => config.websockets.length > 0,
  supervisor: () => import('./supervisor.js'),
  serving: () => import('./serving.js'),
  cliFunctions: () => import('./cli-functions.js'),
  off: {
    reason: NO_WEBSOCKETS,
    phpFunctions: ['send', 'join', 'leave', 'close', 'members', 'broadcast'].map((name) => `ephpm_ws_${name}`),
    controlCommand: 'websocket',
  },
} satisfies Feature<WebSocketConfig>;
