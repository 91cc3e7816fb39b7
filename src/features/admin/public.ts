// What other features use to add routes to the Node API, and commands that ask it. Every command loads this.
import type { NodeClient } from './client.js';
import type { NodeRequest } from './command-options.js';

export type { App } from './app.js';
export { addNodeCommand, type NodeRequest } from './command-options.js';
export { HttpError, presence, queryOfFlags, timeWithUnit, wholeNumber } from './parameters.js';

export async function connect(request: NodeRequest): Promise<NodeClient> {
  return (await import('./connect.js')).connect(request);
}
