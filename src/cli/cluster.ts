import { Link } from '../cluster/link.js';
import { listMembers } from '../cluster/members.js';
import { asSentences, UserError } from '../errors.js';
import { locateKv } from './kv-location.js';
import { type InspectOptions, printJson, printTable } from './table.js';
import { workingDirectory } from './working-directory.js';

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
