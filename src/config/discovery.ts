// Finds the files. This loads no schema, so that `ephpm php` starts sooner where there is nothing to validate.
import { existsSync, lstatSync } from 'node:fs';
import { join } from 'node:path';
import { ConfigError } from '../base/errors.js';
import { encodingOf, readBytes } from './text-file.js';

/** The configuration file to read when no flag names one. */
export function defaultConfigFile(env: NodeJS.ProcessEnv, cwd: string): string | undefined {
  // lstat, so that a dangling link is an error rather than no configuration.
  return env.EPHPM_CONFIG || (lstatSync(join(cwd, 'ephpm.toml'), { throwIfNoEntry: false }) && 'ephpm.toml');
}

export function isConfigured(env: NodeJS.ProcessEnv, cwd: string): boolean {
  return defaultConfigFile(env, cwd) !== undefined || Object.keys(env).some((name) => name.startsWith('EPHPM_'));
}

/** The php.ini to load when php.ini_file is unset. Undefined leaves the search to PHP. */
export function defaultIniFile(env: NodeJS.ProcessEnv, projectDir: string): string | undefined {
  const path = join(projectDir, 'php.ini');
  if (env.PHPRC || !existsSync(path)) return undefined;
  checkIniFile(path, path);
  return path;
}

/** PHP would ignore a missing or UTF-16 file without a word. `name` is what messages call it. */
export function checkIniFile(path: string, name: string): void {
  if (encodingOf(readBytes(path, name)) !== 'utf-8') {
    throw new ConfigError(`Cannot read ${name}: it is UTF-16, which PHP does not read. Save it as UTF-8.`);
  }
}
