import { statSync } from 'node:fs';
import { join } from 'node:path';
import { realPathOrSame } from '../../base/real-path.js';
import type { Feature } from '../../server/feature.js';
import { locationOf, locationText, siteName, siteNamed, storeFault, storeOf } from './location.js';
import { idleKeys, type KvConfig, keys, settle } from './settings.js';

export const kv = {
  name: 'kv',
  keys,
  settle,
  // A store in memory is made by the first script that uses it.
  isOn: () => true,
  supervisor: () => import('./supervisor.js'),
  serving: () => import('./serving.js'),
  report: () => import('./report.js'),
  commands: () => import('./commands.js'),
  cliFunctions: () => import('./cli-functions.js'),
  checks: async (config) => [() => storeFault(config)],
  listener: ({ kv: { listen: address }, origins }) =>
    address && { address, scheme: 'redis', setting: 'kv.listen', origin: origins['kv.listen'] },
  fixed: ({ kv: { path, memory_limit, listen } }) => ({
    'kv.path': path,
    'kv.memory_limit': memory_limit,
    'kv.listen': listen,
  }),

  poolEnv(config, site) {
    const store = storeOf(config);
    const name = site ? siteName(site) : siteNamed(locationOf(config, store).sites)?.name;
    return { _EPHPM_KV: locationText(store, name, config.file ?? config.projectDir) };
  },

  privateFiles({ kv: { path }, store }) {
    return {
      prefixes: [path, store?.kind === 'disk' && store.dir].flatMap((dir) => (dir ? `${realPathOrSame(dir)}/kv.` : [])),
    };
  },

  warn(config, _urls, log) {
    if (!config.testEnv) for (const text of idleKeys(config)) log.warn(text);
  },

  // Tests empty caches, so they get a store of their own.
  adaptToTests(config, { scratch }) {
    const { memory_limit: limit, eviction_policy: policy } = config.kv;
    const { uid, gid } = statSync(scratch);
    config.store = { kind: 'memory', dir: join(scratch, 'kv'), limit, policy, uid, gid };
    config.testEnv = { ...config.testEnv, _EPHPM_TEST_KV: JSON.stringify(locationOf(config, config.store)) };
  },
} satisfies Feature<KvConfig>;
