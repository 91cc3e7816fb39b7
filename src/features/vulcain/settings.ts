import type { Config } from '../../config/config.js';
import { key, optional, type SettingsOf } from '../../config/key.js';
import * as kinds from '../../config/values.js';

export const keys = {
  vulcain: {
    enabled: key(kinds.boolean, false, 'Let clients of a JSON API ask for [fields and relations](vulcain.md).'),
    openapi_file: optional(
      kinds.path,
      'An OpenAPI 3 file, in YAML or JSON, that says [which ids are links](vulcain.md#openapi).',
    ),
    max_pushes: key(kinds.integer(1000), 50, 'How many resources one request may lead to being pushed; 0 for none.'),
    early_hints: key(kinds.boolean, false, 'Send the `Link` headers in a 103 as well.'),
    max_body_size: key(kinds.sizeWithin(1 << 10, 64 << 20), '2MB', 'A larger response is left as it is.'),
  },
};

export type VulcainConfig = Config & SettingsOf<typeof keys>;
