import type { ServingContext, ServingPart } from '../../server/serving/part.js';
import type { RateLimitProtocol, RequestCounts } from './protocol.js';
import { RateLimit } from './rate-limit.js';
import type { RateLimitConfig } from './settings.js';

export function serve({
  config,
  channel,
}: ServingContext<RateLimitConfig, RateLimitProtocol>): ServingPart<RateLimitProtocol> {
  const share = (counts: RequestCounts): void => void channel.send('share', counts);
  const limit = new RateLimit(config.rate_limit, config.server.processes > 1 ? share : undefined);
  return { gate: limit.refuses.bind(limit), answers: { absorb: (counts) => limit.absorb(counts) } };
}
