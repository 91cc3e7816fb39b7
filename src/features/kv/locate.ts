// Which store, and which site in it, a command means.

import { readdirSync, statSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import { UserError } from '../../base/errors.js';
import { realPathOrSame } from '../../base/real-path.js';
import { accountOf } from '../../config/account.js';
import type { FeatureConfig } from '../../config/feature-config.js';
import { listSupervisors } from '../../server/control/client.js';
import { askProject, type Invocation } from '../../server/control/project-server.js';
import { mayControl } from '../../server/control/protocol.js';
import {
  asItsOwner,
  locationOf,
  prepareFolder,
  projectIn,
  type StoreLocation,
  siteNamed,
  storeOf,
} from './location.js';
import type { KvConfig, Store } from './settings.js';

/** Its errors are clauses. */
export async function locateKv(
  features: readonly FeatureConfig[],
  where: Invocation,
  host: string | undefined,
): Promise<{ store: Store; site: string }> {
  const ofTestRun = process.env._EPHPM_TEST_KV;
  const { store, sites } = ofTestRun
    ? (JSON.parse(ofTestRun) as StoreLocation)
    : await projectLocation(features, where);
  const around = (path: string): string | undefined =>
    sites
      .map(({ name, dir }) => ({ name, dir: `${realPathOrSame(dir)}/` }))
      .filter(({ dir }) => `${realPathOrSame(path)}/`.startsWith(dir))
      .sort((a, b) => b.dir.length - a.dir.length || Number(b.name === 'default') - Number(a.name === 'default'))[0]
      ?.name;
  const site = host
    ? siteNamed(sites, host)?.name
    : (around(resolve(where.cwd, where.script)) ?? around(where.cwd) ?? siteNamed(sites)?.name);
  if (!site)
    throw new UserError(`no site has the host ${host}. There are: ${sites.map(({ name }) => name).join(', ')}`);
  return { store, site };
}

/** For a command that a served script has started, in whatever folder. */
export function ofParentScript(): Invocation | undefined {
  const project = projectIn(process.env._EPHPM_KV);
  if (project === undefined) return undefined;
  const isFolder = statSync(project, { throwIfNoEntry: false })?.isDirectory();
  return { cwd: isFolder ? project : dirname(project), script: '', configFile: isFolder ? undefined : project };
}

function projectLocation(features: readonly FeatureConfig[], where: Invocation): Promise<StoreLocation> {
  return askProject(features, where, {
    instance: (instance) => (instance as { kv?: StoreLocation }).kv,
    config: configuredLocation,
  });
}

function configuredLocation(config: KvConfig): StoreLocation {
  const store = asItsOwner(storeOf(config, process.getuid?.() === 0 ? accountOf(config) : undefined));
  if (store.kind === 'memory') checkForOtherOwner(store.dir);
  prepareFolder(store);
  return locationOf(config, store);
}

/** Another user's server does not tell us what it serves, and a store of our own would hide that. */
function checkForOtherOwner(dir: string): void {
  const stem = basename(dir).replace(/\d+$/, '');
  const other = readdirSync(dirname(dir)).find((name) => name.startsWith(stem) && name !== basename(dir));
  const uid = Number(other?.slice(stem.length));
  const isHidden = (owner: number): boolean => !mayControl(process.getuid?.(), owner) && [0, uid].includes(owner);
  if (other && listSupervisors().some((server) => isHidden(server.uid)))
    throw new UserError(`this project's KV store belongs to uid ${uid}. Run this as that user`);
}
