// Compiles one extension as a shared object, as phpize would, against the headers of this build of ephpm.
import { copyFileSync, cpSync, existsSync, readdirSync, renameSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { buildInfo, phpBinary, sdkDir } from '../src/base/native-files.js';
import { outputOf, SetupError, step } from './steps.js';
import { missingPackages } from './system-packages.js';

/** The PHP that an extension is compiled for. */
export interface Sdk {
  includeDir: string;
  buildDir: string;
  php: string;
}

const TOOLS = { cc: 'build-essential', make: 'make', autoconf: 'autoconf', 'pkg-config': 'pkgconf' };

/** Throws, with the command to run, unless the compiler and these Debian `packages` are there. */
export function checkRequirements(packages: string[]): void {
  const tools = Object.entries(TOOLS).filter(([tool]) => outputOf(tool, '--version') === undefined);
  const missing = [...new Set([...tools.map(([, name]) => name), ...missingPackages(packages)])];
  if (missing.length > 0) {
    throw new SetupError(
      `Compiling needs some packages. On Debian or Ubuntu, run this as root, then try again:\n\n  apt-get install ${missing.join(' ')}`,
    );
  }
  if (!existsSync(join(sdkDir, 'build/phpize.m4')))
    throw new SetupError(
      'The libphp that ephpm was set up with has no lib/php/build, which compiling an extension needs.',
    );
}

/** Builds in `dir`, and returns the path of the shared object. */
export async function compileExtension(
  label: string,
  dir: string,
  configureArgs: string[],
  target: Sdk = { includeDir: join(sdkDir, 'include'), buildDir: join(sdkDir, 'build'), php: buildInfo().php },
): Promise<string> {
  // Through a copy, because configure cannot cope with a space in a path, and ephpm may be installed under one.
  const sdk = join(dir, '.sdk');
  cpSync(target.includeDir, join(sdk, 'include'), { recursive: true });
  cpSync(target.buildDir, join(dir, 'build'), { recursive: true });
  copyFileSync(join(dir, 'build/phpize.m4'), join(dir, 'configure.ac'));
  // PHP's own extensions are numbered where their order matters.
  const numbered = readdirSync(dir).find((name) => /^config\d\.m4$/.test(name));
  if (numbered && !existsSync(join(dir, 'config.m4'))) renameSync(join(dir, numbered), join(dir, 'config.m4'));
  writeFileSync(join(sdk, 'php-config'), phpConfig(sdk, target.php), { mode: 0o755 });

  const options = { cwd: dir };
  await step(`Preparing ${label}`, ['sh', '-c', 'chmod +x build/shtool && autoconf && autoheader'], options);
  const configure = [
    './configure',
    `--with-php-config=${sdk}/php-config`,
    'CFLAGS=-O2',
    'CXXFLAGS=-O2',
    ...configureArgs,
  ];
  await step(`Configuring ${label}`, configure, options);
  // What a release has generated is newer in truth, whatever the copy's times say, and remaking it needs the network.
  await step(`Compiling ${label}`, ['make', `-j${availableParallelism()}`, 'PHP=', 'PHP_EXECUTABLE='], options);
  const [built] = existsSync(join(dir, 'modules'))
    ? readdirSync(join(dir, 'modules')).filter((name) => name.endsWith('.so'))
    : [];
  if (built === undefined) throw new SetupError(`Compiling ${label} made no shared object.`);
  return join(dir, 'modules', built);
}

function phpConfig(sdk: string, php: string): string {
  const include = join(sdk, 'include');
  const [major = 0, minor = 0, patch = 0] = php.split('.').map((part) => Number.parseInt(part, 10));
  const answers = {
    prefix: sdk,
    'include-dir': include,
    includes: ['', '/main', '/TSRM', '/Zend', '/ext', '/ext/date/lib'].map((part) => `-I${include}${part}`).join(' '),
    'extension-dir': sdk,
    'php-binary': phpBinary,
    version: php,
    vernum: String(major * 10_000 + minor * 100 + patch),
  };
  const cases = Object.entries(answers).map(
    ([name, value]) => `--${name}) echo '${value.replaceAll("'", "'\\''")}' ;;`,
  );
  return `#!/bin/sh\ncase $1 in\n${cases.join('\n')}\nesac\n`;
}
