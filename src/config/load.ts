import { dirname, resolve } from 'node:path';
import { ConfigError } from '../errors.js';
import type { Assignment } from './assignment.js';
import { checkIniFile, defaultConfigFile, defaultIniFile } from './discovery.js';
import { assignmentsInEnvironment } from './from-environment.js';
import { assignmentsInFile } from './from-file.js';
import { type KeyName, keys, type Settings } from './schema.js';

/** Plain data, so that the supervisor can send it to a serving process. Paths are absolute. */
export interface Config extends Settings {
  file: string | undefined;
  /** The config file's folder, or without one the working directory. */
  projectDir: string;
  /** Where the keys that are checked later were set, for messages. */
  origins: Partial<Record<KeyName, string>>;
}

export interface Flag {
  key: KeyName;
  flag: string;
  value: unknown;
}

export interface ConfigSources {
  file?: string | undefined;
  flags?: Flag[];
  env?: NodeJS.ProcessEnv;
  cwd?: string;
}

const CHECKED_LATER: KeyName[] = ['server.document_root', 'php.ini_file'];
const MAX_FAULTS_SHOWN = 20;

/** Defaults < ephpm.toml < environment < flags. Throws one ConfigError with every fault found. */
export function loadConfig({ file, flags = [], env = process.env, cwd = process.cwd() }: ConfigSources = {}): Config {
  const faults: string[] = [];
  const name = file ?? defaultConfigFile(env, cwd);
  const path = name === undefined ? undefined : resolve(cwd, name);
  const assignments: Assignment[] = [
    ...[...keys].map(([key, { fallback }]) => ({ key, value: fallback, base: cwd, origin: () => 'default' })),
    ...(name !== undefined && path ? assignmentsInFile(path, name, faults) : []),
    ...assignmentsInEnvironment(env, cwd, faults),
    ...flags.map(({ key, flag, value }) => ({ key, value, base: cwd, origin: () => flag })),
  ];

  const settings: Record<string, Record<string, unknown>> = {};
  const origins: Record<string, string> = {};
  for (const assignment of assignments) {
    if (assignment.value === undefined) continue;
    const [section = '', member = ''] = assignment.key.split('.');
    settings[section] = { ...settings[section], [member]: validate(assignment, faults) };
    if (CHECKED_LATER.some((key) => key === assignment.key)) origins[assignment.key] = assignment.origin();
  }
  if (faults.length > 0) throw new ConfigError(faults.slice(0, MAX_FAULTS_SHOWN).join('\n'));

  const config: Config = { ...(settings as Settings), file: path, projectDir: path ? dirname(path) : cwd, origins };
  const { php } = config;
  if (php.ini_file) checkIniFile(php.ini_file, `${php.ini_file} (php.ini_file, set at ${origins['php.ini_file']})`);
  else php.ini_file = defaultIniFile(env, config.projectDir);
  return config;
}

function validate({ key, value, base, origin }: Assignment, faults: string[]): unknown {
  const kind = keys.get(key)?.kind;
  const result = kind?.schema(base).safeParse(value);
  if (result?.success) return result.data;
  // A table of variables may hold passwords.
  const shown = key.endsWith('.env') ? '' : `, got ${JSON.stringify(value).slice(0, 200)}`;
  faults.push(`${origin()}: ${key} must be ${kind?.expected}${shown}.`);
  return undefined;
}
