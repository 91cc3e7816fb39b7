// The steps that a request goes through. One that is off is not in the chain.

import { createLineWriter, type Logger } from '../../base/logging/logger.js';
import type { Config } from '../../config/load.js';
import type { Engine } from '../../engine/engine.js';
import { withAccessLog } from '../../features/access-log/access-log.js';
import { withRequestIds } from '../../features/access-log/request-ids.js';
import { Compression } from '../../features/compression/compression.js';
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
  const compression = config.compression.enabled ? new Compression(config.compression) : undefined;
  const destinations = pools.bySite.map(({ site, poolFor }) => {
    return { site, prefix: '', poolFor, engine, log, compression, downloads: site.downloads };
  });
  const dispatcher = new Dispatcher(destinations, compression, rateLimit, server.max_body_size, log, parts.refusals);
  let handler: Handler = dispatcher.handle;
  if (parts.vulcain) handler = parts.vulcain.withVulcain(handler, config.vulcain, parts.operations);
  if (realtime) handler = realtime.before(handler, rateLimit);
  if (websockets) handler = websockets.before(handler, rateLimit);
  if (https) handler = https.before(handler);
  if (logging.access && log.isLevelEnabled('info')) handler = withAccessLog(handler, createLineWriter(logging));
  if (logging.request_id ?? logging.access) handler = withRequestIds(handler);
  if (proxies) handler = proxies.withProxies(observer?.afterProxies(handler) ?? handler, server, log);
  if (observer) handler = observer.before(handler);
  return withProbes(handler, whyNotReady);
}
