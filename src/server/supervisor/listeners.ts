import type { Config } from '../../config/config.js';
import { enabledOf } from '../../config/feature-config.js';
import type { Feature } from '../feature.js';
import { type Listener, openListener } from '../listener.js';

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
    const listeners = new Listeners(
      await openListener({ address: config.server.listen, scheme, setting: '--listen' }),
      scheme,
    );
    const specs = enabled.flatMap((feature) => {
      const spec = feature.listener?.(config);
      return spec ? { name: feature.name, ...spec } : [];
    });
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
