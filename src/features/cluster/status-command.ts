import { asSentences, UserError } from '../../base/errors.js';
import { type InspectOptions, printJson, printTable } from '../../base/terminal.js';
import { workingDirectory } from '../../base/working-directory.js';
import { askProject } from '../../server/control/project-server.js';
import type { Feature } from '../../server/feature.js';
import { RedisConnection } from './connection.js';
import { listMembers } from './members.js';
import { type ClusterConfig, type RedisAddress, redisOf } from './settings.js';

export function status(features: readonly Feature[], options: InspectOptions): Promise<void> {
  return asSentences(async () => {
    const configFile = options.config ?? (process.env.EPHPM_CONFIG || undefined);
    const ofProject = (): Promise<RedisAddress | null | undefined> =>
      askProject<RedisAddress | null | undefined, ClusterConfig>(
        features,
        { cwd: workingDirectory(), script: '', configFile },
        {
          instance: (instance) => (instance as { cluster?: RedisAddress }).cluster ?? null,
          config: (config: ClusterConfig) => redisOf(config),
        },
      );
    const store = process.env._EPHPM_TEST_KV ? undefined : await ofProject();
    if (!store) throw new UserError('this project is in no cluster. Set cluster.redis_url');
    const redis = new RedisConnection(store);
    const members = await listMembers(redis).finally(() => redis.close());
    const nodes = members
      .map(({ id, host, pid, url, version, started }) => ({ id, host, pid, url, version, started }))
      .sort((a, b) => a.started.localeCompare(b.started));
    if (options.json) printJson({ name: store.name, redis: redis.address, nodes });
    else if (nodes.length === 0) console.log(`No node of ${store.name} is registered at ${redis.address}.`);
    else printTable([Object.keys(nodes[0] ?? {}), ...nodes.map((node) => Object.values(node).map(String))]);
  });
}
