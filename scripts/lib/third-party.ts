// Other people's software that tests, benchmarks and code generation use. It is unpacked into the cache, not installed.
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cacheDir } from '../../php-build/paths.js';
import { debianRelease, PrivateApt, sourceLine } from '../../php-build/private-apt.js';
import type { Source } from '../../php-build/source.js';
import { outputOf, sha256, step } from '../../php-build/steps.js';
import { buildInfo, phpBinary } from '../../src/base/native-files.js';
import { branchOf, DEFAULT_BRANCH } from '../../src/engine/php-branches.js';

/** The folder that `fill` has filled, now or in an earlier run with the same `inputs`. */
export async function cached(name: string, inputs: unknown, fill: (dir: string) => Promise<void>): Promise<string> {
  const dir = join(cacheDir, 'third-party', `${name}-${sha256(JSON.stringify(inputs)).slice(0, 8)}`);
  if (existsSync(dir)) return dir;
  const partial = `${dir}.partial`;
  rmSync(partial, { recursive: true, force: true });
  mkdirSync(partial, { recursive: true });
  await fill(partial);
  renameSync(partial, dir);
  return dir;
}

/** Debian's `packages`, and those of their dependencies that match `follow`, under one root. */
export function debianTree(suite: string, packages: string[], follow?: RegExp): Promise<string> {
  const [name = ''] = packages;
  return cached(name, [suite, packages, follow?.source], async (dir) => {
    const apt = new PrivateApt(suite, [sourceLine('deb', debianRelease(suite))]);
    await apt.update();
    const wanted = new Set(packages);
    for (const one of wanted) {
      for (const [, dependency = ''] of apt.query('depends', '--important', one).matchAll(/Depends: ([a-z\d]\S*)/g)) {
        if (follow?.test(dependency)) wanted.add(dependency);
      }
    }
    await apt.get(`Downloading ${name}`, ['download', ...wanted], dir);
    const unpack = 'for deb in *.deb; do dpkg-deb --extract "$deb" . && rm "$deb" || exit; done';
    await step(`Unpacking ${name}`, ['sh', '-c', unpack], { cwd: dir });
    relocate(dir, dir.replace(/\.partial$/, ''));
  });
}

/** Debian's autoloaders name /usr/share, where this machine may have other versions, or none. */
function relocate(dir: string, finalDir: string): void {
  const share = /(?<=['"])\/usr\/share\/(?=php|composer)/g;
  for (const path of outputOf('grep', '-rlE', '--include=*.php', '/usr/share/(php|composer)', dir)?.split('\n') ?? []) {
    writeFileSync(
      path,
      readFileSync(path, 'latin1').replace(share, () => `${finalDir}/usr/share/`),
      'latin1',
    );
  }
}

// Libraries written in PHP, as opposed to the interpreter and its extensions.
const PHP_LIBRARY = /^(libjs-|libphp-|jsonlint$|php-(?!cli$|common$|curl$|gd$|intl$|json$|mbstring$|mysql|xml$|zip$))/;

export const wordpress = (): Promise<string> =>
  debianTree('trixie', ['wordpress', 'wordpress-theme-twentytwentyfive'], PHP_LIBRARY);
export const composer = (): Promise<string> => debianTree('trixie', ['composer'], PHP_LIBRARY);
export const promtool = async (): Promise<string> =>
  join(await debianTree('bookworm', ['prometheus']), 'usr/bin/promtool');
export const postgresql = (): Promise<string> => debianTree('bookworm', ['postgresql-15', 'postgresql-client-15']);
export const phpParser = (): Promise<string> => debianTree('bookworm', ['php-parser']);
export const nginx = async (): Promise<string> => join(await debianTree('bookworm', ['nginx']), 'usr/sbin/nginx');

/** With the libraries of its release, libc among them, since this machine's may be older. */
export const phpFpm = (): Promise<string> =>
  debianTree(
    'trixie',
    'fpm common opcache bcmath bz2 curl gd gmp intl mbstring mysql pgsql soap sqlite3 xml zip apcu redis igbinary'
      .split(' ')
      .map((name) => `php${DEFAULT_BRANCH}-${name}`),
    /^(lib|zlib1g$)/,
  );

/** A Composer project at the newest versions that run on our PHP. Each of `commands` is one run of Composer. */
export async function composerProject(name: string, commands: string[]): Promise<string> {
  const program = [phpBinary, join(await composer(), 'usr/bin/composer'), '--no-interaction'];
  return cached(name, [commands, branchOf(buildInfo().php)], async (cwd) => {
    for (const command of commands) {
      const args = command.split(' ');
      await step(`Installing ${name}: ${args[0]}`, [...program, ...args], {
        cwd,
        env: { COMPOSER_ALLOW_SUPERUSER: '1' },
      });
    }
  });
}

export const laravel = (): Promise<string> =>
  composerProject('laravel', [
    'create-project laravel/laravel:^12.0 . --no-install --no-scripts',
    'require laravel/octane --update-no-dev --no-scripts --no-audit',
  ]);

// Without Flex, whose recipes come from GitHub and not from the registry.
export const symfony = (): Promise<string> =>
  composerProject('symfony', [
    'init --name=test/symfony',
    'config allow-plugins.symfony/runtime true',
    'require symfony/framework-bundle symfony/runtime symfony/web-link --no-audit',
  ]);

export const predis = (): Promise<string> =>
  composerProject('predis', ['init --name=test/predis', 'require predis/predis --no-audit']);

export const symfonyMercure = (): Promise<string> =>
  debianTree('trixie', ['php-symfony-mercure', 'php-symfony-http-client', 'php-lcobucci-jwt'], PHP_LIBRARY);

/** With what its own tests need, and a composer.lock. */
export const laravelWithTests = (): Promise<string> =>
  composerProject('laravel-tests', [
    'create-project laravel/laravel:^12.0 . --no-install --no-scripts',
    'config lock true',
    'remove --dev --no-update laravel/pail laravel/pint laravel/sail',
    'update --no-scripts --no-audit',
  ]);

/** Only composer.json and composer.lock, of a package that needs an extension which ephpm lacks. */
export const lockedProject = (): Promise<string> =>
  composerProject('locked', [
    'init --name=test/locked',
    'config lock true',
    'require laminas/laminas-ldap --no-install --no-audit --ignore-platform-req=ext-ldap',
  ]);

/** The path of a node executable: this one, conda-forge's, or else the copy on npm, which is not from Node's makers. */
export async function nodeRelease(major: number): Promise<string> {
  if (process.versions.node.startsWith(`${major}.`)) return process.execPath;
  if (outputOf('micromamba', '--version') !== undefined) {
    const wanted = ['--override-channels', '--channel', 'conda-forge', `nodejs=${major}`];
    const prefix = await cached(`node${major}`, wanted, async (dir) => {
      await step(`Installing Node.js ${major}`, [
        'micromamba',
        'create',
        '--yes',
        '--prefix',
        join(dir, 'env'),
        ...wanted,
      ]);
    });
    return join(prefix, 'env/bin/node');
  }
  const name = `node-linux-${process.arch}@${major}`;
  const dir = await cached(`node${major}`, name, async (cwd) => {
    await step(`Downloading Node.js ${major}`, ['npm', 'pack', name], { cwd });
    const [tarball = ''] = readdirSync(cwd);
    await step(`Unpacking Node.js ${major}`, ['tar', '-xf', tarball, 'package/bin/node'], { cwd });
    rmSync(join(cwd, tarball));
  });
  return join(dir, 'package/bin/node');
}

/** PHP's own tests and build tools. */
export function phpSourceTree(source: Source): Promise<string> {
  const suites = ['ext/filter', 'ext/session', 'sapi/cli'].map((name) => `${name}/tests`);
  const parts = ['build', 'tests', ...suites, 'ext/standard/tests/http', 'run-tests.php', 'php.ini-production'];
  return cached('php-source', [source.sha256, parts], async (cwd) => {
    const members = ['--wildcards', '--no-wildcards-match-slash', ...parts.map((part) => `*/${part}`)];
    await step("Unpacking PHP's tests", ['tar', '-xf', source.tarball, '--strip-components=1', ...members], { cwd });
  });
}

export async function fetchTestSoftware(source: Source): Promise<void> {
  await phpSourceTree(source);
  await wordpress();
  await laravel();
  await laravelWithTests();
  await lockedProject();
  await symfony();
  await symfonyMercure();
  await predis();
  await promtool();
  await postgresql();
  await nginx();
  await phpFpm();
  await nodeRelease(20);
  await nodeRelease(24);
}

export const apache = (): Promise<string> =>
  debianTree('bookworm', ['apache2-bin', 'apache2-utils', 'libapache2-mod-php8.2']);
