import { asSentences, UserError } from '../../base/errors.js';
import { type InspectOptions, printJson, printTable } from '../../base/terminal.js';
import { workingDirectory } from '../../base/working-directory.js';
import { locateKv } from '../kv/locate.js';
import { Link } from './connection.js';
import { listMembers } from './members.js';

export function status(options: InspectOptions): Promise<void> {
  return asSentences(async () => {
    const configFile = options.config ?? (process.env.EPHPM_CONFIG || undefined);
    const { store } = await locateKv({ cwd: workingDirectory(), script: '', configFile }, undefined);
    if (store.kind !== 'redis') throw new UserError('this project is in no cluster. Set cluster.redis_url');
    const link = new Link(store);
    const members = await listMembers(link).finally(() => link.close());
    const nodes = members
      .map(({ id, host, pid, url, version, started }) => ({ id, host, pid, url, version, started }))
      .sort((a, b) => a.started.localeCompare(b.started));
    if (options.json) printJson({ name: store.name, redis: link.address, nodes });
    else if (nodes.length === 0) console.log(`No node of ${store.name} is registered at ${link.address}.`);
    else printTable([Object.keys(nodes[0] ?? {}), ...nodes.map((node) => Object.values(node).map(String))]);
  });
}
