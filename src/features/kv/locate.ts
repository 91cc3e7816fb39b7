// Which store, and which site in it, a command means.
import { existsSync, lstatSync, readdirSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { UserError } from '../../base/errors.js';
import { realPathOrSame } from '../../base/real-path.js';
import { accountOf } from '../../config/account.js';
import { loadConfig } from '../../config/load.js';
import { listSupervisors } from '../../server/control/client.js';
import { findProjectServer, projectPaths, type Whereabouts } from '../../server/control/project-server.js';
import { mayControl } from '../../server/control/protocol.js';
import {
  asItsOwner,
  type Place,
  placeOf,
  prepareFolder,
  projectIn,
  type Store,
  siteNamed,
  storeOf,
} from './location.js';

/** A running server knows best, since its flags and variables may differ from ours. Its errors are clauses. */
export async function locateKv(where: Whereabouts, host: string | undefined): Promise<{ store: Store; site: string }> {
  const ofTestRun = process.env._EPHPM_TEST_KV;
  const { store, sites } = ofTestRun ? (JSON.parse(ofTestRun) as Place) : await projectPlace(where);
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
export function ofParentScript(): Whereabouts | undefined {
  const project = projectIn(process.env._EPHPM_KV);
  if (project === undefined) return undefined;
  const isFolder = statSync(project, { throwIfNoEntry: false })?.isDirectory();
  return { cwd: isFolder ? project : dirname(project), script: '', configFile: isFolder ? undefined : project };
}

async function projectPlace(where: Whereabouts): Promise<Place> {
  const found = await findProjectServer(where);
  if (found?.instance.kv) return found.instance.kv;
  const cwd = where.configFile ? undefined : projectPaths(where).map(projectAround).find(Boolean);
  if (cwd === undefined) return configuredPlace(where);
  const project = { cwd, script: '', configFile: undefined };
  return (await findProjectServer(project))?.instance.kv ?? configuredPlace(project);
}

/** The nearest folder with an ephpm.toml. A stranger's, as in /tmp, would decide where private data goes. */
function projectAround(start: string): string | undefined {
  const trusted = [0, process.getuid?.(), statSync(start, { throwIfNoEntry: false })?.uid];
  for (let dir = start; ; dir = dirname(dir)) {
    const file = join(dir, 'ephpm.toml');
    if (existsSync(file) && trusted.includes(lstatSync(file).uid)) return dir;
    if (dir === dirname(dir)) return undefined;
  }
}

function configuredPlace({ cwd, configFile }: Whereabouts): Place {
  // That variable is about the server alone.
  const config = loadConfig({ cwd, file: configFile, env: { ...process.env, FRANKENPHP_CONFIG: '' } });
  const store = asItsOwner(storeOf(config, process.getuid?.() === 0 ? accountOf(config) : undefined));
  if (store.kind === 'memory') checkForOtherOwner(store.dir);
  prepareFolder(store);
  return placeOf(config, store);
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
