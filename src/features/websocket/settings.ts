import { z } from 'zod/v3';
import type { Config, WorkerConfig } from '../../config/config.js';
import type { Settling } from '../../config/feature-config.js';
import { key, optional, required, type ValuesOf } from '../../config/key.js';
import { kind } from '../../config/kind.js';
import * as kinds from '../../config/values.js';
import * as web from '../../config/web-values.js';

export const NO_WEBSOCKETS = 'no WebSockets are served. Add a [[websocket]] to ephpm.toml';

const urlPath = kind(
  'a path as it is sent in a URL, with no query, such as "/chat"',
  z.string().regex(/^(?=\/)(?:\/(?!\.\.?(?:\/|$))[\w.~!$&'()+,;=:@%-]+)*\/?$/),
);
/** The keys of each [[websocket]] block. */
export const blockKeys = {
  path: required(urlPath, 'The path that [WebSockets](websockets.md) connect to.'),
  worker: required(
    web.siteWorker,
    'What gets their events: a script, the name of a `[[worker]]`, or a table with the keys of one.',
  ),
  origins: key(kinds.origins, [], 'Other origins whose pages may connect. `"*"` allows all.'),
  host: optional(
    kinds.label,
    "With several sites, a host of the one that it belongs to. Unset, it is the default site's.",
  ),
  max_message_size: key(kinds.sizeWithin(1 << 10, 16 << 20), '1MB', 'The largest message from a client.'),
  max_backlog: key(
    kinds.sizeWithin(1 << 10, 1 << 30),
    '4MB',
    'How much may wait for a client that reads slowly, before it is dropped.',
  ),
};

type BlockSettings = ValuesOf<typeof blockKeys>;

export interface EndpointConfig extends Omit<BlockSettings, 'worker'> {
  /** Its site's place in `sites`, and its worker's in that site's `messageWorkers`. */
  siteIndex: number;
  workerIndex: number;
  /** Where it was declared, for messages. */
  origin: string;
}

export type WebSocketConfig = Config & { websockets: EndpointConfig[] };

export function workerOf({ sites }: Config, { siteIndex, workerIndex }: EndpointConfig): WorkerConfig {
  return sites[siteIndex]?.messageWorkers[workerIndex] as WorkerConfig;
}

export function settle(config: WebSocketConfig, { blocks, workerFor, faults }: Settling): void {
  const { sites } = config;
  config.websockets = [];
  for (const { block, values, isValid } of blocks<BlockSettings>('websocket')) {
    const { worker: given, ...own } = values;
    const origin = block.origin();
    const isWhole = block.values.path !== undefined && block.values.worker !== undefined;
    if (!isWhole)
      faults.push(`${origin}: a websocket needs a path and a worker, such as path = "/chat" and worker = "chat.php".`);
    const worker = isValid && isWhole && workerFor(given, block);
    if (!worker) continue;

    const wanted = own.host?.toLowerCase() ?? (sites.length === 1 ? sites[0]?.hosts[0] : '*');
    const siteIndex = sites.findIndex(({ hosts }) => hosts.some((host) => host === wanted));
    const site = sites[siteIndex];
    const twin = config.websockets.find((one) => one.siteIndex === siteIndex && one.path === own.path);
    if (!site) faults.push(`${origin}: set host to one of the hosts of the site that this websocket belongs to.`);
    else if (twin) faults.push(`${origin}: the path ${own.path} is another websocket's, at ${twin.origin}.`);
    else config.websockets.push({ ...own, siteIndex, workerIndex: site.messageWorkers.push(worker) - 1, origin });
  }
  config.websockets.sort((a, b) => a.siteIndex - b.siteIndex);
}
