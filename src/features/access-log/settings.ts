import type { Config } from '../../config/config.js';
import { key, optional, type SettingsOf } from '../../config/key.js';
import * as kinds from '../../config/values.js';

export const keys = {
  logging: {
    access: key(kinds.boolean, false, 'Log every request.'),
    request_id: optional(
      kinds.boolean,
      'Give each request an [id](logging.md#request-ids). Unset, it follows `access`.',
    ),
  },
};

export type AccessLogConfig = Config & SettingsOf<typeof keys>;
