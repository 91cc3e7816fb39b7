import { ConfigError } from '../../base/errors.js';
import type { Config } from '../../config/config.js';
import { enabledOf } from '../../config/feature-config.js';
import type { ListenAddress } from '../../config/values.js';
import type { Feature } from '../feature.js';
import { type Listener, type ListenerSpec, openListener } from '../listener.js';

/** The sockets of a configuration. */
export class Listeners {
  /** Those that the serving processes accept on. That of server.listen comes first. */
  readonly forSites: Listener[];
  readonly byFeature = new Map<string, Listener>();

  private constructor(
    readonly main: Listener,
    readonly scheme: 'http' | 'https',
  ) {
    this.forSites = [main];
  }

  static async open(features: readonly Feature[], config: Config): Promise<Listeners> {
    const enabled = enabledOf(features, config);
    const scheme = enabled.find((feature) => feature.scheme)?.scheme ?? 'http';
    const specs = enabled.flatMap((feature) => {
      const spec = feature.listener?.(config);
      return spec ? { name: feature.name, ...spec } : [];
    });
    const main = { address: config.server.listen, scheme, setting: '--listen' };
    refuseClashes([{ ...main, setting: 'server.listen' }, ...specs.filter((spec) => !spec.mayMove)]);
    const listeners = new Listeners(await openListener(main), scheme);
    try {
      // Those that may move come last, since another may have been given their default port.
      for (const spec of specs.sort((a, b) => Number(a.mayMove ?? 0) - Number(b.mayMove ?? 0))) {
        const listener = await openListener(spec);
        listeners.byFeature.set(spec.name, listener);
        if (spec.servesSites) listeners.forSites.push(listener);
      }
      return listeners;
    } catch (error) {
      listeners.close();
      throw error;
    }
  }

  close(): void {
    for (const listener of [this.main, ...this.byFeature.values()]) listener.close();
  }
}

/** The system would only say that the port is in use, as if by another program. */
function refuseClashes(specs: ListenerSpec[]): void {
  for (const [index, { address, setting, origin }] of specs.entries()) {
    const other = specs.slice(0, index).find((earlier) => overlap(earlier.address, address));
    const shared = 'path' in address ? address.path : `port ${address.port}`;
    if (other) throw new ConfigError(`${origin}: ${setting} and ${other.setting} both ask for ${shared}. Change one.`);
  }
}

function overlap(a: ListenAddress, b: ListenAddress): boolean {
  if ('path' in a || 'path' in b) return 'path' in a && 'path' in b && a.path === b.path;
  return a.port !== 0 && a.port === b.port && (a.host === b.host || a.host === '' || b.host === '');
}
