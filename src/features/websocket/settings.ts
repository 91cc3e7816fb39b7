// What [[websocket]] means, together with the sites and [[worker]].
import { basename } from 'node:path';
import type { Block } from '../../config/assignment.js';
import type { WebSocketSettings } from '../../config/schema.js';
import type { SiteConfig } from '../../config/sites.js';
import { validateBlock } from '../../config/validate.js';
import { type WorkerConfig, workerFor } from '../../config/workers.js';

export const NO_WEBSOCKETS = 'no WebSockets are served. Add a [[websocket]] to ephpm.toml';

export interface WebSocketConfig extends Omit<WebSocketSettings, 'worker'> {
  worker: WorkerConfig;
  /** Where it was declared, for messages. */
  origin: string;
}

export function webSocketsOf(blocks: Block[], workers: WorkerConfig[], faults: string[]): WebSocketConfig[] {
  return blocks.flatMap((block) => {
    const before = faults.length;
    const own = validateBlock<WebSocketSettings>('websocket', block, faults) as WebSocketSettings;
    const origin = block.origin();
    if (block.values.path === undefined || block.values.worker === undefined)
      faults.push(`${origin}: a websocket needs a path and a worker, such as path = "/chat" and worker = "chat.php".`);
    const worker = faults.length === before ? workerFor(own.worker, block, workers, faults) : undefined;
    return worker ? [{ ...own, worker, origin }] : [];
  });
}

/** One that a websocket names answers no requests, unless it is named like a front controller. */
export function workersForRequests(
  workers: WorkerConfig[],
  websockets: WebSocketConfig[],
  indexFiles: string[],
): WorkerConfig[] {
  return workers.filter(
    (one) => indexFiles.includes(basename(one.file)) || !websockets.some(({ worker }) => worker === one),
  );
}

export function addToSites(websockets: WebSocketConfig[], sites: SiteConfig[], faults: string[]): void {
  for (const one of websockets) {
    const wanted = one.host?.toLowerCase() ?? (sites.length === 1 ? sites[0]?.hosts[0] : '*');
    const site = sites.find(({ hosts }) => hosts.some((host) => host === wanted));
    const twin = site?.websockets.find(({ path }) => path === one.path);
    if (!site) faults.push(`${one.origin}: set host to one of the hosts of the site that this websocket belongs to.`);
    else if (twin) faults.push(`${one.origin}: the path ${one.path} is another websocket's, at ${twin.origin}.`);
    else site.websockets.push(one);
  }
}

export function servesWebSockets({ sites }: { sites: SiteConfig[] }): boolean {
  return sites.some(({ websockets }) => websockets.length > 0);
}
