import type { Config } from '../../config/config.js';
import type { Settling } from '../../config/feature-config.js';
import { key, type SettingsOf } from '../../config/key.js';
import * as kinds from '../../config/values.js';
import * as web from '../../config/web-values.js';

export const keys = {
  rate_limit: {
    requests: key(
      kinds.integer(1e9),
      0,
      'How many requests [one client](rate-limits.md) may make in `window`; 0 for no limit.',
    ),
    window: key(web.period, '1s', 'The time that `requests` is for.'),
    burst: key(kinds.integer(1e9), 0, 'How many may come at once; 0 for as many as `requests`.'),
    paths: key(web.pathPatterns, ['*'], '[Patterns](sites.md#patterns) of the paths that count.'),
    exempt: key(web.networks, [], 'Addresses or CIDR ranges that have no limit.'),
  },
};

export type RateLimitConfig = Config & SettingsOf<typeof keys>;

export function settle(
  { rate_limit: { burst, paths }, origins, unsettled }: RateLimitConfig,
  { faults }: Settling,
): void {
  const isUnset = origins['rate_limit.requests'] === 'default' && !unsettled.includes('rate_limit.requests');
  const idle = burst > 0 ? 'rate_limit.burst' : !paths.includes('*') && 'rate_limit.paths';
  if (isUnset && idle) faults.push(`${origins[idle]}: this limits nothing without rate_limit.requests.`);
}
