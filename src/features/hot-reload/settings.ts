import { z } from 'zod/v3';
import type { Config } from '../../config/config.js';
import { key, type SettingsOf } from '../../config/key.js';
import { kind } from '../../config/kind.js';
import * as kinds from '../../config/values.js';

const topic = kind(
  'a topic of up to 500 characters that is neither "*" nor a template',
  z.string().regex(/^(?!\*$)[^\p{Cc}{}]{1,500}$/u),
);

export const keys = {
  hot_reload: {
    enabled: key(kinds.boolean, false, '[Update open pages](hot-reload.md) when files change. For development.'),
    watch: key(
      kinds.watchPatterns,
      true,
      'Which files: `true` for code, templates and assets, a glob, or a list of globs.',
    ),
    topic: key(topic, 'urn:ephpm:hot-reload', 'The Mercure topic that carries the changes.'),
  },
};

export type HotReloadConfig = Config & SettingsOf<typeof keys>;
