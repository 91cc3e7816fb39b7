// Finds the Node API that a command means, and its token.

import { ConfigError, errorMessage, UserError } from '../../base/errors.js';
import type { InspectOptions } from '../../base/terminal.js';
import { findServer } from '../../cli/control.js';
import { loadConfig } from '../../config/load.js';
import { describeAll, listSupervisors, request, type Supervisor } from '../../server/control/client.js';
import { mayControl } from '../../server/control/protocol.js';
import { NodeClient, nodeUrl } from './client.js';

export interface NodeOptions extends InspectOptions {
  /** True is this project's. */
  node?: string | true;
  pid?: string;
  secret?: string;
}

const ANSWER_TIMEOUT_MS = 5000;

export async function connect(options: NodeOptions): Promise<NodeClient> {
  if (typeof options.node !== 'string') return askSupervisor(await findServer(options));
  const url = nodeUrl(options.node);
  const own = options.secret === undefined && (await serverAt(url));
  if (own) return askSupervisor(own);
  // With none, the answer tells whether there is a server at all.
  const secret = secretOf(options) ?? '';
  return new NodeClient(url, () => secret);
}

/** Of those that are text. `check` is the server's, so that a bad flag is named before any is looked for. */
export function queryOfFlags(flags: object, check: (query: URLSearchParams) => unknown): URLSearchParams {
  const query = new URLSearchParams(Object.entries(flags).filter(([, value]) => typeof value === 'string'));
  try {
    check(query);
  } catch (error) {
    throw new ConfigError(`--${errorMessage(error).replace('_', '-')}`);
  }
  return query;
}

export function secretOf({ secret, config }: NodeOptions): string | undefined {
  return secret ?? loadConfig({ file: config }).node_api.secret;
}

/** The kernel vouches for both ends, so the token goes to no other program that has taken the port. */
async function askSupervisor(server: Supervisor): Promise<NodeClient> {
  const { instance, token } = await request(server, 'token', ANSWER_TIMEOUT_MS);
  if (!instance.api) throw new UserError('That server has node_api.enabled = false.');
  if (!token) throw new UserError('That server is still starting.');
  return new NodeClient(instance.api, () => token);
}

async function serverAt(url: string): Promise<Supervisor | undefined> {
  const plain = (text: string): string => text.replace(/\/\/(localhost|0\.0\.0\.0):/, '//127.0.0.1:');
  const ours = listSupervisors().filter(({ uid }) => mayControl(process.getuid?.(), uid));
  return (await describeAll(ours)).find(({ instance }) => instance?.api && plain(instance.api) === plain(url))?.server;
}
