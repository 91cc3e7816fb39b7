import { existsSync, readFileSync } from 'node:fs';
import { constants } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { errorMessage, UserError } from './errors.js';
import { explainLoadFailure } from './load-failure.js';

/** What scripts/setup has linked. */
export interface BuildInfo {
  php: string;
  /** What a loadable extension must have been compiled for. */
  api: number;
  /** Extensions that are part of libphp. Both lists are empty for a libphp from elsewhere. */
  compiledIn: string[];
  /** Extensions in `extensionDir` that are loaded unless the project has its own build of them. */
  bundled: string[];
}

export const installDir = fileURLToPath(new URL('../../..', import.meta.url));
/** As opposed to a checkout. */
export const isPackage = !existsSync(join(installDir, 'scripts/setup'));

// The variable is for the builds that tests, the benchmark and training make beside this one.
const nativeDir = process.env._EPHPM_NATIVE_DIR ?? join(installDir, isPackage ? 'build/prebuilt' : 'build/native');

export const phpBinary = join(nativeDir, 'bin', 'php');
export const extensionDir = join(nativeDir, 'ext');
/** PHP's headers and build files, for compiling extensions. */
export const sdkDir = join(nativeDir, 'sdk');

export function buildInfo(): BuildInfo {
  const path = join(nativeDir, 'build.json');
  if (!existsSync(path)) throw nativeFailure(path, 'it does not exist');
  return JSON.parse(readFileSync(path, 'utf8')) as BuildInfo;
}

export function loadAddon(
  name: 'engine' | 'system' | 'kv' | 'http' | 'rules',
  flags = constants.dlopen.RTLD_NOW,
): unknown {
  const path = join(nativeDir, `${name}.node`);
  const module = { exports: {} };
  try {
    process.dlopen(module, path, flags);
  } catch (error) {
    throw nativeFailure(path, errorMessage(error));
  }
  return module.exports;
}

/** `message` is the loader's own. */
export function nativeFailure(path: string, message: string): UserError {
  const rebuild = isPackage
    ? 'Install the package for this machine, or install ephpm from its git repository, which compiles it here.'
    : `Build it with ${join(installDir, 'scripts/setup')}`;
  return new UserError(`Cannot load ephpm's native code: ${explainLoadFailure(path, message, rebuild)}`);
}
