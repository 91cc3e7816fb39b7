import type { SupervisorContext, SupervisorPart } from '../../server/supervisor/part.js';
import type { RateLimitProtocol } from './protocol.js';
import type { RateLimitConfig } from './settings.js';

export function supervise({
  server,
  channel,
}: SupervisorContext<RateLimitConfig, RateLimitProtocol>): SupervisorPart<RateLimitProtocol> {
  return {
    answers: {
      share(counts, from) {
        for (const child of server.children('member')) if (child !== from) channel.send(child, 'absorb', counts);
      },
    },
  };
}
