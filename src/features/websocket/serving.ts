import { basename } from 'node:path';
import type { Site } from '../../http/routing/site.js';
import type { ServingContext, ServingPart } from '../../server/serving/part.js';
import { cluster } from '../cluster/index.js';
import type { Command, Outcome, WebSocketProtocol } from './operations.js';
import { type WebSocketConfig, workerOf } from './settings.js';
import { WebSockets } from './websockets.js';

export function serve({
  config,
  sites,
  channel,
  partOf,
}: ServingContext<WebSocketConfig, WebSocketProtocol>): ServingPart<WebSocketProtocol> {
  const relay = async (command: Command): Promise<Outcome[]> => (await channel.ask('relay', command)) ?? [];
  const websockets = new WebSockets(config, sites, partOf(cluster) !== undefined, relay);
  return {
    functions: websockets.functions,
    attach({ pools, server, refuses }) {
      for (const one of config.websockets) {
        const [site, declared] = [sites[one.siteIndex] as Site, workerOf(config, one)];
        const name = `${declared.name ?? basename(declared.file)} on ${one.path}`;
        websockets.addEndpoint(site, { config: one, worker: pools.addToSite(site, declared, name) });
      }
      websockets.attach(server);
      return { stage: 'endpoint', wrap: (next) => websockets.before(next, refuses) };
    },
    answers: { execute: (command) => websockets.executeRelayed(command) ?? { count: 0 } },
    drain: ({ isReplaced }) => websockets.drain(isReplaced),
  };
}
