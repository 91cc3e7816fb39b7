// Makes the features' parts of the supervisor.
import { enabledOf } from '../../config/feature-config.js';
import type { Feature } from '../feature.js';
import type { Listeners } from './listeners.js';
import type { RunningServer, SupervisorChannel, SupervisorContext } from './part.js';
import type { ServingProcess } from './serving-process.js';
import type { Setup } from './setup.js';

export interface PartDependencies {
  features: readonly Feature[];
  server: RunningServer;
  listeners: Listeners;
}

export async function addParts(
  setup: Setup,
  earlier: Setup | undefined,
  surroundings: PartDependencies,
): Promise<void> {
  const { config, log, account, parts } = setup;
  const { features, server, listeners } = surroundings;
  const enabled = enabledOf(features, config);
  const modules = await Promise.all(enabled.map((feature) => feature.supervisor?.()));
  for (const [index, { name }] of enabled.entries()) {
    const context: SupervisorContext<typeof config> = {
      config,
      log,
      account,
      features,
      server,
      listener: listeners.byFeature.get(name),
      channel: channelOf(name) as never,
      partOf: (other) => parts.get(other.name) as never,
    };
    const part = await modules[index]?.supervise(context, earlier?.parts.get(name));
    if (part) parts.set(name, part);
  }
}

/** With `next`, only those that it has no part for. */
export async function stopParts({ parts }: Setup, next?: Setup): Promise<void> {
  for (const [name, part] of [...parts].reverse()) if (!next?.parts.has(name)) await part.stop?.();
}

function channelOf(feature: string): SupervisorChannel<Record<string, (argument: unknown) => unknown>> {
  return {
    send: (to, name, argument, onSent) =>
      (to as ServingProcess).call({ type: 'call', feature, name, argument }, onSent),
    ask: (all, name, argument, timeoutMs) =>
      Promise.all(
        (all as ServingProcess[]).map((one) =>
          one.ask((ticket) => ({ type: 'call', feature, name, argument, ticket }), timeoutMs),
        ),
      ),
  };
}
