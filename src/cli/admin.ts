// ephpm admin: the dashboard in a process of its own, which loads no PHP.
import { NodeClient, nodeUrl } from '../admin/client.js';
import { dashboardRoutes } from '../admin/dashboard.js';
import { serveGuarded } from '../admin/guarded-server.js';
import { storedToken } from '../admin/token.js';
import { WatchedNode } from '../admin/watched-node.js';
import { address } from '../config/values.js';
import { secret as secretKind } from '../config/web-values.js';
import { ConfigError, errorMessage, UserError } from '../errors.js';
import { tokenFile } from '../state-dir.js';
import { openListener } from '../supervisor/listener.js';
import { connect, type NodeOptions, secretOf } from './node.js';

export interface AdminOptions extends NodeOptions {
  nodes?: string;
  listen: string;
}

const MAX_NODES = 100;

export async function admin(options: AdminOptions): Promise<void> {
  const at = address.schema(process.cwd()).safeParse(options.listen).data;
  if (!at) throw new ConfigError(`--listen must be ${address.expected}, got "${options.listen}".`);
  const secret = secretOf(options);
  if (secret !== undefined && !secretKind.schema('').safeParse(secret).success)
    throw new ConfigError(`--secret must be ${secretKind.expected}.`);
  const addresses = options.nodes?.split(/[\s,]+/).filter(Boolean);
  if (addresses && (addresses.length === 0 || addresses.length > MAX_NODES))
    throw new ConfigError(`--nodes must name from 1 to ${MAX_NODES} nodes.`);

  const finders = addresses?.map(
    (node) => async () => (secret ? new NodeClient(nodeUrl(node), () => secret) : connect({ ...options, node })),
  ) ?? [() => connect(options)];
  const nodes = await Promise.all(finders.map(async (find) => new WatchedNode(await find(), find)));
  const token = secret ?? ownToken();
  const listener = await openListener(at, 'http', '--listen');
  serveGuarded(listener.fd, () => token, dashboardRoutes(nodes)).ref();
  for (const signal of ['SIGINT', 'SIGTERM'])
    process.on(signal, () => {
      listener.unlink?.();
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
