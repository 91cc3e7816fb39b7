// ephpm admin: the dashboard in a process of its own, which loads no PHP.

import { ConfigError, errorMessage, UserError } from '../../base/errors.js';
import { address } from '../../config/values.js';
import { openListener } from '../../server/listener.js';
import { createApp } from './app.js';
import { NodeClient, nodeUrl } from './client.js';
import type { NodeRequest } from './command-options.js';
import { connect, secretOf } from './connect.js';
import { addDashboard } from './dashboard.js';
import { serveGuarded } from './guarded-server.js';
import { tokenFile, tokenKind } from './settings.js';
import { storedToken } from './token.js';
import { WatchedNode } from './watched-node.js';

interface Flags {
  nodes?: string;
  listen: string;
}

const MAX_NODES = 100;

export async function admin(options: NodeRequest<Flags>): Promise<void> {
  const at = address.schema(process.cwd()).safeParse(options.listen).data;
  if (!at) throw new ConfigError(`--listen must be ${address.expected}, got "${options.listen}".`);
  const secret = secretOf(options);
  if (secret !== undefined && !tokenKind.schema('').safeParse(secret).success)
    throw new ConfigError(`--secret must be ${tokenKind.expected}.`);
  const addresses = options.nodes?.split(/[\s,]+/).filter(Boolean);
  if (addresses && (addresses.length === 0 || addresses.length > MAX_NODES))
    throw new ConfigError(`--nodes must name from 1 to ${MAX_NODES} nodes.`);

  const finders = addresses?.map(
    (node) => async () => (secret ? new NodeClient(nodeUrl(node), () => secret) : connect({ ...options, node })),
  ) ?? [() => connect(options)];
  const nodes = await Promise.all(finders.map(async (find) => new WatchedNode(await find(), find)));
  const token = secret ?? ownToken();
  const app = await createApp((created) => addDashboard(created, nodes, options.features));
  const listener = await openListener({ address: at, scheme: 'http', setting: '--listen' });
  serveGuarded(
    listener.giveAway(),
    () => token,
    async () => app,
  ).ref();
  for (const signal of ['SIGINT', 'SIGTERM'])
    process.on(signal, () => {
      listener.close();
      process.exit(0);
    });
  console.log(
    `The dashboard is at ${listener.url}. Sign in with any name, and ${secret ? 'the secret' : `the token in ${tokenFile()}`}.`,
  );
}

function ownToken(): string {
  try {
    return storedToken();
  } catch (error) {
    throw new UserError(`Cannot use ${tokenFile()}: ${errorMessage(error)}. Give --secret.`);
  }
}
