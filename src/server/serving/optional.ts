import { isObserved } from '../../features/observability/settings.js';
import { servesWebSockets } from '../../features/websocket/settings.js';
import type { Start } from '../messages.js';

/** The modules of the features that are on. Those that are off are never read. */
export interface Optional {
  realtime: typeof import('../../features/mercure/serving.js') | undefined;
  https: typeof import('../../features/https/serving.js') | undefined;
  proxies: typeof import('../../features/trusted-proxies/forwarding.js') | undefined;
  rateLimit: typeof import('../../features/rate-limit/rate-limit.js') | undefined;
  extensions: typeof import('../../features/extensions/serving.js') | undefined;
  cluster: typeof import('./cluster.js') | undefined;
  observer: typeof import('../../features/observability/observer.js') | undefined;
  vulcain: typeof import('../../features/vulcain/serving.js') | undefined;
  websockets: typeof import('../../features/websocket/websockets.js') | undefined;
}

export async function loadOptional({ config, bus, tls }: Start): Promise<Optional> {
  return {
    realtime: bus && (await import('../../features/mercure/serving.js')),
    https: tls && (await import('../../features/https/serving.js')),
    proxies:
      config.server.trusted_proxies.length > 0
        ? await import('../../features/trusted-proxies/forwarding.js')
        : undefined,
    rateLimit: config.rate_limit.requests > 0 ? await import('../../features/rate-limit/rate-limit.js') : undefined,
    extensions: config.extensions.modules.length > 0 ? await import('../../features/extensions/serving.js') : undefined,
    cluster: config.store?.kind === 'redis' ? await import('./cluster.js') : undefined,
    observer: isObserved(config) ? await import('../../features/observability/observer.js') : undefined,
    vulcain: config.vulcain.enabled ? await import('../../features/vulcain/serving.js') : undefined,
    websockets: servesWebSockets(config) ? await import('../../features/websocket/websockets.js') : undefined,
  };
}
