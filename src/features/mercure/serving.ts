// The hub and hot reload of one serving process. Loaded only if one of them is on.

import { UserError } from '../../base/errors.js';
import type { Logger } from '../../base/logging/logger.js';
import type { Config } from '../../config/load.js';
import type { HostFunction } from '../../engine/host-calls.js';
import type { Handler } from '../../http/exchange.js';
import { withHotReload } from '../hot-reload/pages.js';
import type { RateLimit } from '../rate-limit/rate-limit.js';
import type { BusOrigin, ToSequencer } from './bus.js';
import { Hub } from './hub.js';
import { LocalBus } from './local-bus.js';
import { type HubSettings, hotReloadUrl, NO_HUB } from './settings.js';
import { updateOfArguments } from './update.js';

export { findOwnWrites } from '../hot-reload/own-writes.js';

export class Realtime {
  readonly bus: LocalBus;
  readonly hub: Hub;

  constructor(
    private readonly config: Config,
    private readonly settings: HubSettings,
    origin: BusOrigin,
    send: (message: ToSequencer) => void,
    log: Logger,
  ) {
    this.bus = new LocalBus(origin, send);
    this.hub = new Hub(settings, this.bus, log);
  }

  /** Stands between the server and the site's `handler`. */
  before(handler: Handler, rateLimit: RateLimit | undefined): Handler {
    const { config, bus } = this;
    const cursor = (): string => bus.history.cursorAt(bus.history.end);
    return this.hub.before(
      config.hot_reload.enabled ? withHotReload(handler, hotReloadUrl(config), cursor) : handler,
      rateLimit,
    );
  }

  readonly publish: HostFunction = async (args) => {
    const update = updateOfArguments(args);
    if (!this.settings.forApplication) throw new UserError(NO_HUB);
    await this.bus.publish(update);
    return update.id;
  };
}
