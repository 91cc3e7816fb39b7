// Finds the Node API that a command means, and its token.

import { UserError } from '../../base/errors.js';
import { loadConfig } from '../../config/load.js';
import { command, describeAll, listSupervisors, request, type Supervisor } from '../../server/control/client.js';
import { findServer } from '../../server/control/find-server.js';
import { mayControl } from '../../server/control/protocol.js';
import { NodeClient, nodeUrl } from './client.js';
import type { NodeRequest } from './command-options.js';
import type { AdminConfig } from './settings.js';

const ANSWER_TIMEOUT_MS = 5000;

export async function connect(options: NodeRequest): Promise<NodeClient> {
  if (typeof options.node !== 'string') return askSupervisor(await findServer(options));
  const url = nodeUrl(options.node);
  const own = options.secret === undefined && (await serverAt(url));
  if (own) return askSupervisor(own);
  // With none, the answer tells whether there is a server at all.
  const secret = secretOf(options) ?? '';
  return new NodeClient(url, () => secret);
}

export function secretOf({ secret, config, features }: NodeRequest): string | undefined {
  return secret ?? loadConfig<AdminConfig>(features, { file: config }).node_api.secret;
}

function apiOf(instance: object | undefined): string | undefined {
  return (instance as { api?: string } | undefined)?.api;
}

/** The kernel vouches for both ends, so the token goes to no other program that has taken the port. */
async function askSupervisor(server: Supervisor): Promise<NodeClient> {
  const api = apiOf(await command(server, 'describe', ANSWER_TIMEOUT_MS));
  if (!api) throw new UserError('That server has node_api.enabled = false.');
  const { token } = await request<{ token: string }>(server, 'token', ANSWER_TIMEOUT_MS);
  if (!token) throw new UserError('That server is still starting.');
  return new NodeClient(api, () => token);
}

async function serverAt(url: string): Promise<Supervisor | undefined> {
  const plain = (text: string): string => text.replace(/\/\/(localhost|0\.0\.0\.0):/, '//127.0.0.1:');
  const ours = listSupervisors().filter(({ uid }) => mayControl(process.getuid?.(), uid));
  return (await describeAll(ours)).find(({ instance }) => plain(apiOf(instance) ?? '') === plain(url))?.server;
}
