import { z } from 'zod/v3';
import type { Config } from '../../config/config.js';
import { key, type SettingsOf } from '../../config/key.js';
import { kind, list } from '../../config/kind.js';
import * as kinds from '../../config/values.js';
import * as web from '../../config/web-values.js';

const mediaTypes = kind(
  'a list of media types, such as ["text/*", "application/json"]',
  list(z.string().regex(/^[\w*.+/-]+$/)),
);

export const keys = {
  compression: {
    enabled: key(kinds.boolean, true, '[Compress](compression.md) responses for the clients that accept it.'),
    encodings: key(web.someOf('zstd', 'br', 'gzip'), ['zstd', 'br', 'gzip'], 'Which to use, the preferred one first.'),
    precompressed: key(
      web.pathPatterns,
      ['*'],
      '[Patterns](sites.md#patterns) of the files for which a `.zst`, `.br` or `.gz` beside them is sent.',
    ),
    min_size: key(kinds.size, '1KB', 'Smaller bodies are sent as they are.'),
    types: key(
      mediaTypes,
      [
        'text/*',
        '*+json',
        '*+xml',
        'application/json',
        'application/javascript',
        'application/xml',
        'application/wasm',
        'font/otf',
        'font/ttf',
        'image/vnd.microsoft.icon',
      ],
      'The media types to compress. `*` stands for anything.',
    ),
  },
};

export type CompressionConfig = Config & SettingsOf<typeof keys>;
