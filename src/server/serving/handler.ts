// The steps that a request goes through. One that is off is not in the chain.

import { createLineWriter, type Logger } from '../../base/logging/logger.js';
import type { Config } from '../../config/load.js';
import type { Engine } from '../../engine/engine.js';
import { withAccessLog } from '../../features/access-log/access-log.js';
import { withRequestIds } from '../../features/access-log/request-ids.js';
import { Compression } from '../../features/compression/compression.js';
import { CompressionFilter } from '../../features/compression/filter.js';
import { Downloads } from '../../features/downloads/downloads.js';
import type { Https } from '../../features/https/serving.js';
import type { Realtime } from '../../features/mercure/serving.js';
import type { Observer } from '../../features/observability/observer.js';
import type { RateLimit } from '../../features/rate-limit/rate-limit.js';
import type { WebSockets } from '../../features/websocket/websockets.js';
import type { Refusals } from '../../http/connections/refusals.js';
import { Dispatcher } from '../../http/dispatcher.js';
import type { Handler } from '../../http/exchange.js';
import { withProbes } from '../../http/probes.js';
import type { Start } from '../messages.js';
import type { Optional } from './optional.js';
import type { Pools } from './pools.js';

export interface Parts {
  engine: Engine;
  pools: Pools;
  log: Logger;
  refusals: Refusals;
  https: Https | undefined;
  rateLimit: RateLimit | undefined;
  realtime: Realtime | undefined;
  websockets: WebSockets | undefined;
  observer: Observer | undefined;
  proxies: Optional['proxies'];
  vulcain: Optional['vulcain'];
  operations: Start['operations'];
  whyNotReady(): string | undefined;
}

export function createHandler(config: Config, parts: Parts): Handler {
  const { engine, pools, log, https, rateLimit, realtime, websockets, observer, proxies, whyNotReady } = parts;
  const { server, logging } = config;
  const compression = config.compression.enabled && new CompressionFilter(new Compression(config.compression), log);
  for (const { site } of pools.bySite) {
    if (site.config.x_sendfile.length > 0 || Object.keys(site.config.x_accel_redirect).length > 0) {
      const downloads = new Downloads(site.config, site.ownFiles, log);
      site.addFilter(downloads);
      site.hide((realPath) => downloads.keepsPrivate(realPath, site.root));
    }
    if (parts.vulcain) site.addFilter(new parts.vulcain.VaryFilter());
    if (compression) site.addFilter(compression);
  }
  const destinations = pools.bySite.map(({ site, poolFor }) => ({ site, prefix: '', poolFor }));
  const gate = rateLimit?.refuses.bind(rateLimit);
  const dispatcher = new Dispatcher(destinations, { engine, log }, server.max_body_size, gate, parts.refusals);
  let handler: Handler = dispatcher.handle;
  if (parts.vulcain) handler = parts.vulcain.withVulcain(handler, config.vulcain, parts.operations, log);
  if (realtime) handler = realtime.before(handler, rateLimit);
  if (websockets) handler = websockets.before(handler, rateLimit);
  if (https) handler = https.before(handler);
  if (logging.access && log.isLevelEnabled('info')) handler = withAccessLog(handler, createLineWriter(logging));
  if (logging.request_id ?? logging.access) handler = withRequestIds(handler);
  if (proxies) handler = proxies.withProxies(observer?.afterProxies(handler) ?? handler, server, log);
  if (observer) handler = observer.before(handler);
  return withProbes(handler, whyNotReady);
}
