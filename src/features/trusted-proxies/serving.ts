import type { ServingContext, ServingPart } from '../../server/serving/part.js';
import { withProxies } from './forwarding.js';
import type { ProxiesConfig } from './settings.js';

export function serve({ config, log }: ServingContext<ProxiesConfig>): ServingPart {
  return { attach: () => ({ stage: 'identify', wrap: (next) => withProxies(next, config.server, log) }) };
}
