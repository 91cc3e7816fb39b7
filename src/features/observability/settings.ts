import { z } from 'zod/v3';
import type { Config } from '../../config/config.js';
import type { Settling } from '../../config/feature-config.js';
import { key, optional, type SettingsOf } from '../../config/key.js';
import { kind } from '../../config/kind.js';
import { mayHoldSecrets } from '../../config/secrets.js';
import * as kinds from '../../config/values.js';
import * as web from '../../config/web-values.js';

const httpUrl = kind(
  'an http:// or https:// URL with no password in it',
  z.string().refine((text) => /^https?:$/.test(URL.parse(text)?.protocol ?? '') && !URL.parse(text)?.username),
);

export const keys = {
  observability: {
    traces: key(kinds.boolean, true, 'Whether [traces](traces.md) are kept.'),
    slow_threshold: key(web.period, '1s', 'A request that runs for longer is slow, and its PHP stack is recorded.'),
    otlp_endpoint: optional(
      mayHoldSecrets(httpUrl),
      'An OpenTelemetry collector to [export](traces.md#opentelemetry) traces to, such as `http://127.0.0.1:4318`.',
    ),
  },
};

export type ObservabilityConfig = Config & SettingsOf<typeof keys>;

export function settle({ observability, origins }: ObservabilityConfig, { faults }: Settling): void {
  if (observability.otlp_endpoint && !observability.traces)
    faults.push(`${origins['observability.otlp_endpoint']}: there is nothing to export without observability.traces.`);
}
