import { dirname, resolve } from 'node:path';
import { ConfigError } from '../base/errors.js';
import type { Assignment, Block } from './assignment.js';
import { type Config, type SiteConfig, workersOf } from './config.js';
import type { Settings } from './core-keys.js';
import { checkIniFile, defaultConfigFile, defaultIniFile } from './discovery.js';
import { type FeatureConfig, isNeeded, type Settling } from './feature-config.js';
import { assignmentsInEnvironment } from './from-environment.js';
import { readConfigFile } from './from-file.js';
import { readFrankenphpConfig } from './from-frankenphp.js';
import { splitKey } from './key.js';
import { Schema } from './schema.js';
import { assignWorkers, sitesOf } from './sites.js';
import { type Reading, validate, validateBlock } from './validate.js';
import { iniSettings, isTable, watchPatterns } from './values.js';
import { mergeWorkers, workerFor, workerOf } from './workers.js';

export interface Flag {
  key: string;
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

/**
 * Defaults < ephpm.toml < environment < flags. Throws one ConfigError with every fault found. `C` has the keys of one
 * of `features`.
 */
export function loadConfig<C extends Config = Config>(
  features: readonly FeatureConfig[],
  sources: ConfigSources = {},
): C {
  const { config, faults } = inspectConfig(features, sources);
  if (faults.length > 0) throw new ConfigError(faults.slice(0, MAX_FAULTS_SHOWN).join('\n'));
  return config as C;
}

/** What has a fault is left out, so the configuration is whole, but is only fit for finding more faults. */
export function inspectConfig(
  features: readonly FeatureConfig[],
  sources: ConfigSources,
): { config: Config; faults: string[] } {
  const { flags = [], workerFlags = [], watchFlags = [], env = process.env, cwd = process.cwd() } = sources;
  const reading: Reading = { schema: new Schema(features), faults: [] };
  const { faults } = reading;
  const { keys } = reading.schema;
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
  const nothing = { assignments: [], workers: [], blocks: new Map<string, Block[]>(), ini: [] };
  const inFile = (name !== undefined && path && attempt(() => readConfigFile(path, name, reading))) || nothing;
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
      ...assignmentsInEnvironment(env, cwd, reading),
      ...flags.map(({ key, flag, value }) => given(flag, key, value)),
    ],
    reading,
  );
  if (path && inFile === nothing) unsettled.push(...keys.keys());
  const blocksOf = (kind: string): Block[] => inFile.blocks.get(kind) ?? [];
  const givenWorkers = sources.workerBlocks ?? workerFlags.map((flag) => blockOfFlag(flag, cwd));
  const workerLayers = [blocksOf('worker'), frankenphp.workers, givenWorkers].map((blocks) =>
    blocks.flatMap((block) => workerOf(block, reading) ?? []),
  );
  const watch = validate(watchPatterns, given('--watch', 'watch', watchFlags), faults) ?? [];
  const ini = validate(iniSettings, given('FRANKENPHP_CONFIG', 'php_ini', frankenphp.ini), faults) ?? [];
  const { workers: threads, max_workers: maxThreads } = settings.server;
  if (maxThreads > 0 && maxThreads < threads) {
    faults.push(
      `${origins['server.max_workers']}: server.max_workers must be 0, or at least server.workers (${threads}).`,
    );
  }
  const workers = mergeWorkers(workerLayers, faults);
  const sites = sitesOf(blocksOf('site'), settings.server, workers, reading);
  const projectDir = path ? dirname(path) : cwd;
  const config: Config = {
    ...settings,
    workers,
    sites,
    watch,
    isWatching: false,
    file: path,
    projectDir,
    origins,
    unsettled,
  };
  settleFeatures(features, config, blocksOf, reading);
  assignWorkers(config, faults);

  const { php } = settings;
  php.ini_overrides.push(...ini);
  php.ini_file = attempt(() => {
    if (!php.ini_file) return defaultIniFile(env, projectDir);
    checkIniFile(php.ini_file, `${php.ini_file} (php.ini_file, set at ${origins['php.ini_file']})`);
    return php.ini_file;
  });
  watch.push(...sites.flatMap(workersOf).flatMap((worker) => worker.watch));
  config.isWatching ||= watch.length > 0;
  return { config, faults };
}

function settleFeatures(
  features: readonly FeatureConfig[],
  config: Config,
  blocksOf: (kind: string) => Block[],
  reading: Reading,
): void {
  const { faults } = reading;
  const common: Omit<Settling, 'isNeeded'> = {
    faults,
    workerFor: (given, block) => workerFor(given, block, config.workers, reading),
    blocks: <Values>(name: string, site?: SiteConfig) =>
      (site ? blocksIn(blocksOf('site')[config.sites.indexOf(site)], name) : blocksOf(name)).map((block) => {
        const before = faults.length;
        const values = validateBlock<Values>(name, block, reading) as Values;
        return { block, values, isValid: faults.length === before };
      }),
  };
  for (const feature of features)
    feature.settle?.(config, { ...common, isNeeded: isNeeded(feature, features, config) });
}

function blocksIn(outer: Block | undefined, name: string): Block[] {
  const given = outer?.values[name];
  if (!outer || !Array.isArray(given)) return [];
  return given.filter(isTable).map((values, index) => {
    return { values, base: outer.base, origin: (...members) => outer.origin(name, String(index), ...members) };
  });
}

/** The last valid assignment to a key wins. */
function settle(
  assignments: Assignment[],
  { schema, faults }: Reading,
): { settings: Settings } & Pick<Config, 'origins' | 'unsettled'> {
  const settings: Record<string, Record<string, unknown>> = {};
  const origins: Record<string, string> = {};
  const unsettled: string[] = [];
  for (const assignment of assignments) {
    const { key, origin } = assignment;
    const kind = schema.keys.get(key)?.kind;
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
