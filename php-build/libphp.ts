// What the addon is linked with: a cache entry of ours, or the prefix of a shared libphp from elsewhere.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { branchOf, USABLE_BRANCHES, USABLE_RANGE } from '../src/engine/php-branches.js';
import { known } from './catalog.js';
import { CONFIGURE_ARGS } from './recipe.js';
import { outputOf, SetupError } from './steps.js';

export interface Libphp {
  dir: string;
  includeDir: string;
  /** Undefined from 8.5 on, where it is built in, and for a libphp without it. */
  opcache: string | undefined;
  version: string;
  /** What a loadable extension must have been compiled for. */
  api: number;
  /** The extensions that are known to be part of it. */
  compiledIn: string[];
  /** Each folder has NAME.so and LICENSE. */
  bundled: { name: string; dir: string }[];
}

export function ownLibphp(dir: string): Libphp {
  const compiledIn = CONFIGURE_ARGS.map((arg) => arg.replace(/^--(enable|with)-/, '').replaceAll('-', '_')).filter(
    known,
  );
  return { ...described(dir, join(dir, 'include'), [join(dir, 'opcache.so')].find(existsSync)), compiledIn };
}

/** `prefix` is laid out as by `make install`, like /usr/local in the official Docker image. */
export function sharedLibphp(prefix: string): Libphp {
  const fail = (reason: string): SetupError => new SetupError(`--libphp: ${reason}`);
  const includeDir = join(prefix, 'include/php');
  for (const path of [join(prefix, 'lib/libphp.so'), join(includeDir, 'main/php_config.h')])
    if (!existsSync(path))
      throw fail(`${path} does not exist. PHP must be installed with --enable-embed --enable-zts.`);
  const config = readFileSync(join(includeDir, 'main/php_config.h'), 'utf8');
  if (!/^#define ZTS 1/m.test(config) || !readFileSync(join(prefix, 'lib/libphp.so')).includes('tsrm_get_ls_cache'))
    throw fail(`the PHP in ${prefix} is not thread-safe. It must be configured with --enable-zts.`);
  if (!/^#define ZEND_MAX_EXECUTION_TIMERS 1/m.test(config))
    throw fail(`the PHP in ${prefix} must be configured with --enable-zend-max-execution-timers.`);

  const parent = join(prefix, 'lib/php/extensions');
  const extensionDirs = [
    outputOf(join(prefix, 'bin/php-config'), '--extension-dir') ?? parent,
    ...(existsSync(parent) ? readdirSync(parent).map((name) => join(parent, name)) : []),
  ];
  const libphp = described(prefix, includeDir, extensionDirs.map((dir) => join(dir, 'opcache.so')).find(existsSync));
  if (!USABLE_BRANCHES.includes(branchOf(libphp.version)))
    throw fail(`${prefix} has PHP ${libphp.version}; ephpm supports ${USABLE_RANGE}.`);
  return libphp;
}

function described(dir: string, includeDir: string, opcache: string | undefined): Libphp {
  const find = (header: string, pattern: RegExp): string =>
    pattern.exec(readFileSync(join(includeDir, header), 'utf8'))?.[1] ?? '';
  const version = find('main/php_version.h', /PHP_VERSION "([^"]+)"/);
  const api = Number(find('Zend/zend_modules.h', /ZEND_MODULE_API_NO (\d+)/));
  return { dir, includeDir, opcache, version, api, compiledIn: [], bundled: [] };
}
