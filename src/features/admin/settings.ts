import { join } from 'node:path';
import { z } from 'zod/v3';
import { stateDir } from '../../base/state-dir.js';
import type { Config } from '../../config/config.js';
import type { Settling } from '../../config/feature-config.js';
import { key, optional, type SettingsOf } from '../../config/key.js';
import { kind } from '../../config/kind.js';
import { secret } from '../../config/secrets.js';
import * as kinds from '../../config/values.js';

export const MIN_SECRET_LENGTH = 16;
export const tokenKind = kind(
  `${MIN_SECRET_LENGTH} or more characters of ASCII, with no spaces`,
  z
    .string()
    .min(MIN_SECRET_LENGTH)
    .regex(/^[!-~]*$/),
);

export const keys = {
  node_api: {
    enabled: key(
      kinds.boolean,
      true,
      'Whether the [Node API](node-api.md) runs. Without it and `otlp_endpoint`, nothing is measured.',
    ),
    listen: key(
      kinds.address,
      '127.0.0.1:9090',
      'Its address. While this is unset and the port is taken, a free one is used.',
    ),
    secret: {
      ...optional(secret(tokenKind), 'Its token. Unset, one is [generated](node-api.md#the-token).'),
      supervisorOnly: true as const,
    },
    dashboard: key(kinds.boolean, false, 'Serves the [dashboard](dashboard.md) there too. The same as `--admin`.'),
  },
};

export type AdminConfig = Config & SettingsOf<typeof keys>;

export function settle({ node_api, origins }: AdminConfig, { faults }: Settling): void {
  if (node_api.dashboard && !node_api.enabled)
    faults.push(`${origins['node_api.dashboard']}: the dashboard needs node_api.enabled.`);
}

/** One for all of a user's servers, which that user may command anyway. It lasts, so that Prometheus can read it. */
export function tokenFile(): string {
  return join(stateDir(), 'node-api.token');
}
