import type { Config } from '../../config/config.js';
import { key, optional, type SettingsOf } from '../../config/key.js';
import * as web from '../../config/web-values.js';

export const keys = {
  server: {
    trusted_proxies: key(
      web.networks,
      [],
      'The addresses or CIDR ranges of the [proxies](proxies.md) whose word on the client is taken.',
    ),
    forwarded_headers: optional(
      web.someOf('x-forwarded-for', 'x-forwarded-proto', 'x-forwarded-host', 'x-forwarded-port', 'forwarded'),
      'Which headers those proxies set. Unset, it is all but `x-forwarded-port`, and a forwarded host is believed only [if the proxy has replaced `Host`](proxies.md#the-host).',
    ),
  },
};

export type ProxiesConfig = Config & SettingsOf<typeof keys>;
