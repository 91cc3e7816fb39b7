import { existsSync } from 'node:fs';
import { constants } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { errorMessage, UserError } from '../errors.js';

// The variable is for the sanitizer run, the benchmark and the training of an optimised build.
const nativeDir = process.env._EPHPM_NATIVE_DIR ?? fileURLToPath(new URL('../../../build/native', import.meta.url));
const setupScript = fileURLToPath(new URL('../../../scripts/setup', import.meta.url));

export const phpBinary = join(nativeDir, 'bin', 'php');
export const extensionDir = join(nativeDir, 'ext');

export function loadAddon(name: 'engine' | 'system', flags = constants.dlopen.RTLD_NOW): unknown {
  const path = join(nativeDir, `${name}.node`);
  const module = { exports: {} };
  try {
    process.dlopen(module, path, flags);
  } catch (error) {
    const cause = existsSync(path) ? errorMessage(error) : `${path} does not exist`;
    throw new UserError(`Cannot load ephpm's native code: ${cause}.\nBuild it with ${setupScript}`);
  }
  return module.exports;
}
