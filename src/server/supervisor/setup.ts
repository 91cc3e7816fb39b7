// What the supervisor makes of a configuration, at the start and at each reload.

import { ConfigError } from '../../base/errors.js';
import { createLogger, type Logger } from '../../base/logging/logger.js';
import { type Account, accountOf } from '../../config/account.js';
import type { Config } from '../../config/load.js';
import { loadingSettings } from '../../engine/added-extensions.js';
import type { ClusterNode } from '../../features/cluster/node.js';
import { prepareSqlite } from '../../features/database/sqlite.js';
import { proxyOf, type Target } from '../../features/database/target.js';
import { targetsOf } from '../../features/database/targets.js';
import type { Certificates } from '../../features/https/certificates.js';
import { redirectAddress, usesTls } from '../../features/https/settings.js';
import { prepareFolder, storeOf } from '../../features/kv/location.js';
import { sameStore } from '../../features/kv/supervisor.js';
import type { Sequencer } from '../../features/mercure/sequencer.js';
import { hubSettings } from '../../features/mercure/settings.js';
import type { Monitor } from '../../features/observability/monitor.js';
import { isObserved } from '../../features/observability/settings.js';
import type { Operation } from '../../features/vulcain/link-map.js';
import { pinPaths, type Release } from './pinned-paths.js';

export interface Setup {
  config: Config;
  release(): Release;
  account: Account | undefined;
  log: Logger;
  /** If a hub runs. */
  sequencer: Sequencer | undefined;
  /** If HTTPS is on. */
  certificates: Certificates | undefined;
  cluster: ClusterNode | undefined;
  /** If anything is measured. */
  monitor: Monitor | undefined;
  /** The proxy's primary and replicas. */
  databases: Target[];
  /** Of Vulcain's OpenAPI file. */
  operations: Operation[];
}

/** `earlier` is the one that runs, which this leaves as it is. */
export async function setUp(config: Config, cwd: string, earlier: Setup | undefined): Promise<Setup> {
  if (earlier) checkFixedSettings(earlier.config, config);
  const log = createLogger(config.logging);
  const account = earlier ? earlier.account : accountToBecome(config, log);
  const store = earlier ? sameStore(storeOf(earlier.config), config) : storeOf(config, account);
  config.store = store;
  const pinned = pinPaths(config, cwd);
  // At the start, the endpoint is known only once its socket is open.
  const release = (): Release => {
    const one = pinned();
    return { ...one, config: { ...one.config, dbEndpoint: config.dbEndpoint } };
  };
  loadingSettings(config.projectDir);
  prepareSqlite(config, account);
  prepareFolder(store);
  const databases = targetsOf(config);
  config.dbEndpoint = earlier?.config.dbEndpoint;
  const { enabled, openapi_file: openapi } = config.vulcain;
  const operations =
    enabled && openapi ? (await import('../../features/vulcain/openapi.js')).readOperations(openapi) : [];

  const cluster =
    store.kind === 'redis'
      ? (earlier?.cluster ?? new (await import('../../features/cluster/node.js')).ClusterNode(store, log))
      : undefined;
  try {
    const sequencer = await sequencerFor(config, earlier?.sequencer);
    if (sequencer) cluster?.share(sequencer);
    const certificates = usesTls(config.tls)
      ? await (await import('../../features/https/certificates.js')).Certificates.open(
          config,
          log,
          earlier?.certificates,
          cluster?.certificates,
        )
      : undefined;
    const monitor =
      earlier?.monitor ??
      (isObserved(config)
        ? new (await import('../../features/observability/monitor.js')).Monitor(certificates ? 'https' : 'http')
        : undefined);
    return { config, release, account, log, sequencer, certificates, cluster, monitor, databases, operations };
  } catch (error) {
    if (!earlier) await cluster?.leave();
    throw error;
  }
}

function accountToBecome(config: Config, log: Logger): Account | undefined {
  const account = accountOf(config);
  const uid = process.getuid?.();
  if (uid === 0 && !account) log.warn('PHP is running as root. Set server.user to give it fewer rights.');
  if (uid !== 0 && account && account.uid !== uid)
    log.warn('server.user has no effect, because ephpm was not started as root.');
  return uid === 0 ? account : undefined;
}

/** One that exists is kept, so that its history outlives a reload. */
async function sequencerFor(config: Config, existing: Sequencer | undefined): Promise<Sequencer | undefined> {
  if (!hubSettings(config)) return undefined;
  return existing ?? new (await import('../../features/mercure/sequencer.js')).Sequencer();
}

/** What the sockets, the rights and the store of a running server depend on. */
function fixedSettings(config: Config): Record<string, unknown> {
  const proxy = proxyOf(config);
  return {
    "The database's url": proxy?.url,
    "The database proxy's address": proxy?.options.listen,
    'Whether HTTPS is on': usesTls(config.tls),
    'server.listen': config.server.listen,
    'server.user': config.server.user,
    'tls.http_redirect': redirectAddress(config),
    'kv.path': config.kv.path,
    'kv.memory_limit': config.kv.memory_limit,
    'kv.listen': config.kv.listen,
    'cluster.redis_url': config.cluster.redis_url,
    'cluster.name': config.cluster.name,
    'node_api.enabled': config.node_api.enabled,
    'node_api.listen': config.node_api.listen,
    'Whether requests are measured': isObserved(config),
  };
}

function checkFixedSettings(old: Config, config: Config): void {
  const before = fixedSettings(old);
  for (const [name, value] of Object.entries(fixedSettings(config))) {
    if (JSON.stringify(value) !== JSON.stringify(before[name]))
      throw new ConfigError(`${name} has changed, which needs a restart and not a reload.`);
  }
}
