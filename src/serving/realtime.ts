// The hub and hot reload of one serving process. Loaded only if one of them is on.
import { type HubSettings, hotReloadUrl, NO_HUB } from '../config/hub.js';
import type { Config } from '../config/load.js';
import type { HostFunction } from '../engine/host-calls.js';
import { UserError } from '../errors.js';
import { withHotReload } from '../hot-reload/pages.js';
import type { Handler } from '../http/exchange.js';
import type { RateLimit } from '../http/rate-limit.js';
import type { Logger } from '../logging/logger.js';
import type { BusOrigin, ToSequencer } from '../realtime/bus.js';
import { Hub } from '../realtime/hub.js';
import { LocalBus } from '../realtime/local-bus.js';
import { updateOfArguments } from '../realtime/update.js';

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
