import { isObserved } from '../config/observing.js';
import { servesWebSockets } from '../config/websockets.js';
import type { Start } from '../supervisor/messages.js';

/** The modules of the features that are on. Those that are off are never read. */
export interface Optional {
  realtime: typeof import('./realtime.js') | undefined;
  https: typeof import('./https.js') | undefined;
  proxies: typeof import('../http/proxies.js') | undefined;
  rateLimit: typeof import('../http/rate-limit.js') | undefined;
  extensions: typeof import('./extensions.js') | undefined;
  cluster: typeof import('./cluster.js') | undefined;
  observer: typeof import('../observability/observer.js') | undefined;
  vulcain: typeof import('../vulcain/vulcain.js') | undefined;
  websockets: typeof import('../websocket/websockets.js') | undefined;
}

export async function loadOptional({ config, bus, tls }: Start): Promise<Optional> {
  return {
    realtime: bus && (await import('./realtime.js')),
    https: tls && (await import('./https.js')),
    proxies: config.server.trusted_proxies.length > 0 ? await import('../http/proxies.js') : undefined,
    rateLimit: config.rate_limit.requests > 0 ? await import('../http/rate-limit.js') : undefined,
    extensions: config.extensions.modules.length > 0 ? await import('./extensions.js') : undefined,
    cluster: config.store?.kind === 'redis' ? await import('./cluster.js') : undefined,
    observer: isObserved(config) ? await import('../observability/observer.js') : undefined,
    vulcain: config.vulcain.enabled ? await import('../vulcain/vulcain.js') : undefined,
    websockets: servesWebSockets(config) ? await import('../websocket/websockets.js') : undefined,
  };
}
