import type { Feature } from '../../server/feature.js';
import { filesOf } from './imports.js';
import { type ExtensionsConfig, keys } from './settings.js';

export const extensions = {
  name: 'extensions',
  keys,
  isOn: (config) => config.extensions.modules.length > 0,
  supervisor: () => import('./supervisor.js'),
  serving: () => import('./serving.js'),
  commands: () => import('./commands.js'),
  cliHost: async (settings, functions) => (await import('./helper.js')).openExtensions(settings, functions),
  php: ({ extensions: { modules } }) => ({ modules }),
  // Browsers may share the JavaScript and JSON that they import.
  privateFiles: ({ extensions: { modules } }) => ({
    paths: [...modules, ...filesOf(modules).filter((path) => /\.[cm]?ts$/.test(path))],
  }),
} satisfies Feature<ExtensionsConfig>;
