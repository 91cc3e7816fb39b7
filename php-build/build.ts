import { copyFileSync, existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { dirname, join } from 'node:path';
import { branchOf, hasStaticOpcache, USABLE_BRANCHES, USABLE_RANGE } from '../src/engine/php-branches.js';
import { ensureBundled } from './bundled.js';
import { type Libphp, ownLibphp } from './libphp.js';
import { cacheDir } from './paths.js';
import { CFLAGS, CONFIGURE_ARGS, configureArgs, HEADER_OVERRIDES, LIBRARIES, PREFIX } from './recipe.js';
import type { Source } from './source.js';
import { outputOf, SetupError, say, sha256, step } from './steps.js';

/** Raised when the files that a cache entry holds change. */
const LAYOUT = 1;

/**
 * Its folder has include/, libphp.a, libphp-cli.a (the CLI's own objects), libs.txt (linker flags),
 * ext/ and before PHP 8.5 opcache.so. The caller holds the cache's lock. An interrupted build goes on where it stopped.
 */
export async function ensureLibphp(source: Source): Promise<Libphp> {
  return cachedBuild(source, cacheKey(source), async (work) => {
    say('libphp is compiled once and then cached. On two cores that takes about a quarter of an hour.');
    const tree = await configuredTree(source, work);
    await compile('Compiling PHP', tree);
    return collect(tree, work);
  });
}

/** `build` gets a folder that outlasts an interruption, and returns the one to keep. */
export async function cachedBuild(
  source: Source,
  key: string,
  build: (work: string) => Promise<string>,
): Promise<Libphp> {
  const target = join(cacheDir, 'libphp', key);
  if (!existsSync(target)) {
    const work = join(cacheDir, 'work', key);
    const staged = await build(work);
    mkdirSync(join(cacheDir, 'libphp'), { recursive: true });
    renameSync(staged, target);
    rmSync(work, { recursive: true });
  }
  await addBuildFiles(source, join(target, 'lib/php/build'));
  const libphp = ownLibphp(target);
  return { ...libphp, bundled: await ensureBundled(libphp) };
}

/** What phpize would copy. They come from the tarball, so an entry that lacks them needs no new compile. */
async function addBuildFiles({ tarball }: Source, dir: string): Promise<void> {
  if (existsSync(dir)) return;
  const partial = `${dir}.partial`;
  mkdirSync(partial, { recursive: true });
  const members = ['--wildcards', '--no-wildcards-match-slash', '*/build', '*/scripts/phpize.m4'];
  await step(
    "Unpacking PHP's build files",
    ['tar', '-xf', tarball, '--strip-components=2', '--no-same-owner', ...members],
    { cwd: partial },
  );
  renameSync(partial, dir);
}

export async function configuredTree(source: Source, work: string): Promise<string> {
  const tree = join(work, 'php');
  const configured = join(work, 'configured');
  if (existsSync(configured)) return tree;
  rmSync(work, { recursive: true, force: true });
  mkdirSync(tree, { recursive: true });
  await step('Unpacking PHP', ['tar', '-xf', source.tarball, '-C', tree, '--strip-components=1', '--no-same-owner']);
  const version = versionOf(tree);
  for (const [name, text] of Object.entries(HEADER_OVERRIDES)) {
    mkdirSync(join(tree, 'overrides', dirname(name)), { recursive: true });
    writeFileSync(join(tree, 'overrides', name), text);
  }
  const env = { CFLAGS, CXXFLAGS: CFLAGS, CPPFLAGS: '-isystem overrides' };
  await step('Configuring PHP', ['./configure', ...configureArgs(version)], { cwd: tree, env });
  writeFileSync(configured, '');
  return tree;
}

export function cacheKey(source: Pick<Source, 'sha256'>): string {
  const compiler = process.env.CC ?? 'cc';
  const toolchain = [outputOf(compiler, '-dumpfullversion', '-dumpversion'), outputOf(compiler, '-dumpmachine')];
  // Patch releases of a library keep its ABI, so a security update forces no rebuild.
  const libraries = outputOf('pkg-config', '--modversion', ...Object.keys(LIBRARIES))?.replace(
    /^(\d+\.\d+).*$/gm,
    '$1',
  );
  return sha256(
    JSON.stringify([LAYOUT, source.sha256, CONFIGURE_ARGS, CFLAGS, HEADER_OVERRIDES, toolchain, libraries]),
  ).slice(0, 16);
}

function versionOf(tree: string): string {
  const header = join(tree, 'main/php_version.h');
  const version = existsSync(header) ? /PHP_VERSION "([^"]+)"/.exec(readFileSync(header, 'utf8'))?.[1] : undefined;
  if (!version) throw new SetupError('The tarball is not a PHP release: it has no main/php_version.h.');
  if (!USABLE_BRANCHES.includes(branchOf(version)))
    throw new SetupError(`The tarball holds PHP ${version}; ephpm runs on PHP ${USABLE_RANGE}.`);
  return version;
}

export function compile(title: string, tree: string, makeArgs: string[] = []): Promise<void> {
  const total = Number(outputOf('sh', '-c', 'make -n -C "$@" | grep -c -- --mode=compile', 'sh', tree, ...makeArgs));
  let started = 0;
  return step(title, ['make', `-j${availableParallelism()}`, ...makeArgs], {
    cwd: tree,
    progress: (line) => (total > 0 && line.includes('--mode=compile') ? started++ / total : undefined),
  });
}

export function makeVariable(tree: string, name: string): string {
  return new RegExp(`^${name} =(.*)$`, 'm').exec(readFileSync(join(tree, 'Makefile'), 'utf8'))?.[1]?.trim() ?? '';
}

export async function collect(tree: string, work: string): Promise<string> {
  const root = join(work, 'root');
  const staged = join(work, 'staged');
  rmSync(staged, { recursive: true, force: true });
  mkdirSync(staged);
  await step('Collecting the PHP headers', ['make', 'install-headers', `INSTALL_ROOT=${root}`], { cwd: tree });
  renameSync(join(root, PREFIX, 'include/php'), join(staged, 'include'));
  copyFileSync(join(tree, 'libs/libphp.a'), join(staged, 'libphp.a'));
  // The embed SAPI is only how configure is asked for a library, and it clashes with the CLI's objects.
  await step('Collecting libphp', ['ar', 'ds', 'libphp.a', 'php_embed.o'], { cwd: staged });
  if (!hasStaticOpcache(versionOf(tree))) copyFileSync(join(tree, 'modules/opcache.so'), join(staged, 'opcache.so'));

  const variable = (name: string): string => makeVariable(tree, name);
  const objects = variable('PHP_CLI_OBJS').replaceAll('.lo', '.o').split(/\s+/);
  await step('Collecting the PHP CLI', ['ar', 'rcs', join(staged, 'libphp-cli.a'), ...objects], { cwd: tree });
  writeFileSync(join(staged, 'libs.txt'), `${variable('EXTRA_LDFLAGS')} ${variable('EXTRA_LIBS')}`.trim());
  return staged;
}
