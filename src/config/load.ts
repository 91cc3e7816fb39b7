import { dirname, resolve } from 'node:path';
import { ConfigError } from '../base/errors.js';
import { checkDatabases, type Endpoint } from '../features/database/target.js';
import { settleTls } from '../features/https/settings.js';
import type { Store } from '../features/kv/location.js';
import { checkKv } from '../features/kv/settings.js';
import { hasAccessRule } from '../features/mercure/settings.js';
import { checkObserving } from '../features/observability/settings.js';
import { addToSites, webSocketsOf, workersForRequests } from '../features/websocket/settings.js';
import type { Assignment, Block } from './assignment.js';
import { checkIniFile, defaultConfigFile, defaultIniFile } from './discovery.js';
import { assignmentsInEnvironment } from './from-environment.js';
import { readConfigFile } from './from-file.js';
import { readFrankenphpConfig } from './from-frankenphp.js';
import { type KeyName, keys, type Settings, splitKey } from './schema.js';
import { type SiteConfig, sitesOf, workersOf } from './sites.js';
import { validate } from './validate.js';
import { iniSettings, type WatchPattern, watchPatterns } from './values.js';
import { mergeWorkers, type WorkerConfig, workerOf } from './workers.js';

/** Plain data, so that the supervisor can send it to a serving process. Paths are absolute. */
export interface Config extends Settings {
  /** As they were declared. What runs is in `sites`. */
  workers: WorkerConfig[];
  /** At least one: with no [[site]], the one that [server] describes. */
  sites: SiteConfig[];
  /** What the flags and every worker ask to have watched. */
  watch: WatchPattern[];
  file: string | undefined;
  /** The config file's folder, or without one the working directory. */
  projectDir: string;
  /** Where each key was set, for messages. */
  origins: Partial<Record<KeyName, string>>;
  /** Keys whose value could not be read. Only inspectConfig() returns any. */
  unsettled: string[];
  /** Under --test: variables that win over all others. */
  testEnv?: Record<string, string> | undefined;
  /** Once a server has settled where its keys are. Read it by storeOf(). */
  store?: Store;
  /** If a server runs the database proxy. */
  dbEndpoint?: Endpoint | undefined;
}

export interface Flag {
  key: KeyName;
  flag: string;
  value: unknown;
}

export interface ConfigSources {
  /** False to read none. */
  file?: string | false | undefined;
  flags?: Flag[];
  /** Each is FILE or FILE,NUM. */
  workerFlags?: string[] | undefined;
  workerBlocks?: Block[];
  watchFlags?: (string | true)[] | undefined;
  env?: NodeJS.ProcessEnv;
  cwd?: string;
}

const MAX_FAULTS_SHOWN = 20;

/** Defaults < ephpm.toml < environment < flags. Throws one ConfigError with every fault found. */
export function loadConfig(sources: ConfigSources = {}): Config {
  const { config, faults } = inspectConfig(sources);
  if (faults.length > 0) throw new ConfigError(faults.slice(0, MAX_FAULTS_SHOWN).join('\n'));
  return config;
}

/** What has a fault is left out, so the configuration is whole, but is only fit for finding more faults. */
export function inspectConfig(sources: ConfigSources): { config: Config; faults: string[] } {
  const { flags = [], workerFlags = [], watchFlags = [], env = process.env, cwd = process.cwd() } = sources;
  const faults: string[] = [];
  const attempt = <T>(work: () => T): T | undefined => {
    try {
      return work();
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      faults.push(error.message);
      return undefined;
    }
  };
  const name = sources.file === false ? undefined : (sources.file ?? defaultConfigFile(env, cwd));
  const path = name === undefined ? undefined : resolve(cwd, name);
  const nothing = { assignments: [], workers: [], sites: [], websockets: [], ini: [] };
  const inFile = (name !== undefined && path && attempt(() => readConfigFile(path, name, faults))) || nothing;
  const frankenphp = attempt(() => readFrankenphpConfig(env, cwd)) ?? nothing;
  const given = (origin: string, key: string, value: unknown): Assignment => ({
    key,
    value,
    base: cwd,
    origin: () => origin,
  });

  const { settings, origins, unsettled } = settle(
    [
      ...[...keys].map(([key, { fallback }]) => given('default', key, fallback)),
      ...inFile.assignments,
      ...frankenphp.assignments,
      ...assignmentsInEnvironment(env, cwd, faults),
      ...flags.map(({ key, flag, value }) => given(flag, key, value)),
    ],
    faults,
  );
  if (path && inFile === nothing) unsettled.push(...keys.keys());
  const givenWorkers = sources.workerBlocks ?? workerFlags.map((flag) => blockOfFlag(flag, cwd));
  const workerLayers = [inFile.workers, frankenphp.workers, givenWorkers].map((blocks) =>
    blocks.flatMap((block) => workerOf(block, faults) ?? []),
  );
  const watch = validate(watchPatterns, given('--watch', 'watch', watchFlags), faults) ?? [];
  const ini = validate(iniSettings, given('FRANKENPHP_CONFIG', 'php_ini', frankenphp.ini), faults) ?? [];
  const { workers: threads, max_workers: maxThreads } = settings.server;
  if (maxThreads > 0 && maxThreads < threads) {
    faults.push(
      `${origins['server.max_workers']}: server.max_workers must be 0, or at least server.workers (${threads}).`,
    );
  }
  if (
    !unsettled.some((key) => key.startsWith('mercure.')) &&
    settings.mercure.enabled &&
    !hasAccessRule(settings.mercure) &&
    !settings.hot_reload.enabled
  ) {
    faults.push(
      `${origins['mercure.enabled']}: nobody could subscribe to the hub. Set mercure.publisher_jwt_key, or mercure.anonymous = true.`,
    );
  }
  const { burst, paths } = settings.rate_limit;
  if (
    origins['rate_limit.requests'] === 'default' &&
    !unsettled.includes('rate_limit.requests') &&
    (burst > 0 || !paths.includes('*'))
  )
    faults.push(
      `${origins[burst > 0 ? 'rate_limit.burst' : 'rate_limit.paths']}: this limits nothing without rate_limit.requests.`,
    );
  const workers = mergeWorkers(workerLayers, faults);
  const websockets = webSocketsOf(inFile.websockets, workers, faults);
  const forRequests = workersForRequests(workers, websockets, settings.server.index_files);
  const sites = sitesOf(inFile.sites, settings.server, forRequests, faults);
  addToSites(websockets, sites, faults);
  if (!unsettled.some((key) => key.startsWith('tls.'))) settleTls(settings, sites, origins, faults);
  checkObserving(settings, origins, faults);
  if (!unsettled.some((key) => key.startsWith('db.'))) checkDatabases(settings, origins, faults);
  if (!unsettled.includes('kv.password')) checkKv(settings, origins, faults);

  const projectDir = path ? dirname(path) : cwd;
  const { php } = settings;
  php.ini_overrides.push(...ini);
  php.ini_file = attempt(() => {
    if (!php.ini_file) return defaultIniFile(env, projectDir);
    checkIniFile(php.ini_file, `${php.ini_file} (php.ini_file, set at ${origins['php.ini_file']})`);
    return php.ini_file;
  });
  watch.push(...sites.flatMap(workersOf).flatMap((worker) => worker.watch));
  return { config: { ...settings, workers, sites, watch, file: path, projectDir, origins, unsettled }, faults };
}

/** The last valid assignment to a key wins. */
function settle(
  assignments: Assignment[],
  faults: string[],
): { settings: Settings } & Pick<Config, 'origins' | 'unsettled'> {
  const settings: Record<string, Record<string, unknown>> = {};
  const origins: Record<string, string> = {};
  const unsettled: string[] = [];
  for (const assignment of assignments) {
    const { key, origin } = assignment;
    const kind = keys.get(key)?.kind;
    if (assignment.value === undefined || !kind) continue;
    const value = validate(kind, assignment, faults);
    if (value === undefined) {
      unsettled.push(key);
      continue;
    }
    const [section, member] = splitKey(key);
    settings[section] = { ...settings[section], [member]: value };
    // Finding a line takes time, which the CLI should not spend.
    Object.defineProperty(origins, key, { get: origin, enumerable: true, configurable: true });
  }
  return { settings: settings as Settings, origins, unsettled };
}

function blockOfFlag(flag: string, cwd: string): Block {
  const [, file = flag, num] = /^(.+),(\d+)$/.exec(flag) ?? [];
  return { values: { file, num }, base: cwd, origin: () => '--worker' };
}
