import { join, resolve } from 'node:path';
import { installDir, isPackage } from '../src/base/native-files.js';
import { homeDir } from '../src/base/state-dir.js';

export const projectDir = installDir;
export const buildDir = join(projectDir, 'build');

/** Downloads and libphp builds, shared by every checkout. scripts/setup picks the same folder for its lock. */
export const cacheDir = resolve(
  process.env.EPHPM_CACHE_DIR || join(process.env.XDG_CACHE_HOME || join(homeDir(), '.cache'), 'ephpm'),
);

/** An installed package may be read-only. */
export const logDir = join(isPackage ? cacheDir : buildDir, 'logs');
