import { realPathOrSame } from '../../base/real-path.js';
import type { Feature } from '../../server/feature.js';
import { observability } from '../observability/index.js';
import { type AdminConfig, keys, settle, tokenFile } from './settings.js';

export type { WithRoutes } from './app.js';

export const admin = {
  name: 'admin',
  keys,
  settle,
  isOn: (config) => config.node_api.enabled,
  needs: [observability],
  supervisor: () => import('./supervisor.js'),
  commands: () => import('./commands.js'),
  flags: [
    {
      command: 'serve',
      flag: '--admin',
      key: 'node_api.dashboard',
      description: "serve the dashboard on the Node API's port",
    },
  ],
  fixed: ({ node_api: { enabled, listen } }) => ({ 'node_api.enabled': enabled, 'node_api.listen': listen }),
  privateFiles: () => ({ prefixes: [realPathOrSame(tokenFile())] }),

  listener({ node_api, origins }) {
    const origin = origins['node_api.listen'];
    return {
      address: node_api.listen,
      scheme: 'http',
      setting: 'node_api.listen',
      origin,
      mayMove: origin === 'default',
    };
  },

  adaptToTests({ node_api }, { forOneRun }) {
    if (forOneRun) node_api.enabled = node_api.dashboard = false;
  },
} satisfies Feature<AdminConfig>;
