import type { Config } from '../../config/config.js';
import { key, type SettingsOf } from '../../config/key.js';
import * as kinds from '../../config/values.js';

export const keys = {
  extensions: {
    modules: {
      ...key(kinds.paths, [], 'The [TypeScript extensions](typescript-extensions.md) to load: `.ts` or `.mjs` files.'),
      isCode: true as const,
    },
  },
};

export type ExtensionsConfig = Config & SettingsOf<typeof keys>;
