import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { Command, Option } from 'commander';
import { ensureLibphp } from '../php-build/build.js';
import { type Libphp, sharedLibphp } from '../php-build/libphp.js';
import { ensureOptimizedLibphp } from '../php-build/optimize.js';
import { obtainSource, type Source, type SourceChoice } from '../php-build/source.js';
import { train } from '../php-build/training.js';
import { buildNative } from './lib/native.js';
import { buildDir } from './lib/paths.js';
import { SetupError, say } from './lib/steps.js';
import { ensureSystemPackages, type Purpose } from './lib/system-packages.js';
import { fetchTestSoftware } from './lib/third-party.js';

interface Options extends SourceChoice {
  with?: Purpose;
  defaultSource?: boolean;
  libphp?: string;
  optimize?: boolean;
  werror?: boolean;
}

const options = new Command('scripts/setup')
  .description('Install system and npm packages, and build libphp, the addon and the TypeScript.')
  .option('--php-version <VERSION>', "build this release from php.net instead of the distribution's source")
  .option('--mirror <URL>', 'use this copy of https://www.php.net')
  .addOption(new Option('--source <TARBALL>', 'build this PHP source tarball').conflicts(['phpVersion', 'mirror']))
  .option('--sha256 <HEX>', 'the checksum of --source (default: the one in TARBALL.sha256)')
  .addOption(
    new Option('--libphp <PREFIX>', 'link this thread-safe libphp instead of compiling one').conflicts([
      'phpVersion',
      'mirror',
      'source',
      'optimize',
    ]),
  )
  .option('--default-source', 'forget an earlier choice of source or libphp')
  .option('--optimize', 'build a profile-guided libphp, which is faster and takes longer to make')
  .option('--no-optimize', 'go back to the ordinary libphp')
  .addOption(new Option('--with <PURPOSE>', 'also install what this needs').choices(['test', 'lint', 'bench']))
  .option('--werror', 'treat C++ warnings as errors')
  .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : 2))
  .parse()
  .opts<Options>();

const choiceFile = join(buildDir, 'php-source.json');
/** Choices hold for later runs, so that `npm start` does not go back to another PHP. */
const earlier: { choice?: SourceChoice; optimize?: boolean; libphp?: string } = existsSync(choiceFile)
  ? JSON.parse(readFileSync(choiceFile, 'utf8'))
  : {};

function sourceChoice(): SourceChoice {
  const { phpVersion, mirror, source, sha256 } = options;
  if (sha256 && !source) throw new SetupError('--sha256 goes with --source.');
  if (phpVersion || mirror || source) return { phpVersion, mirror, source: source && resolve(source), sha256 };
  return options.defaultSource ? {} : (earlier.choice ?? {});
}

async function optimizedLibphp(source: Source): Promise<Libphp> {
  await ensureSystemPackages('training');
  return ensureOptimizedLibphp(source, train);
}

function remember(choices: object): void {
  mkdirSync(buildDir, { recursive: true });
  writeFileSync(choiceFile, JSON.stringify(choices));
}

function sharedPrefix(): string | undefined {
  const { libphp, phpVersion, mirror, source, defaultSource, optimize } = options;
  if (libphp) return resolve(libphp);
  return phpVersion || mirror || source || defaultSource || optimize ? undefined : earlier.libphp;
}

async function setUpShared(prefix: string): Promise<void> {
  const libphp = sharedLibphp(prefix);
  await ensureSystemPackages(options.with, false);
  await buildNative(libphp, { werror: options.werror });
  remember({ libphp: prefix });
  if (!libphp.opcache && !libphp.version.startsWith('8.5.'))
    say(`The PHP in ${prefix} has no OPcache, and will be slow.`);
}

async function setUpOwn(): Promise<void> {
  const choice = sourceChoice();
  await ensureSystemPackages(options.with);
  const source = await obtainSource(choice);
  const optimize = options.optimize ?? earlier.optimize ?? false;
  await buildNative(await (optimize ? optimizedLibphp(source) : ensureLibphp(source)), { werror: options.werror });
  remember({ choice, optimize, ...source });
  if (options.with === 'test') await fetchTestSoftware(source);
}

try {
  const prefix = sharedPrefix();
  await (prefix ? setUpShared(prefix) : setUpOwn());
} catch (error) {
  if (!(error instanceof SetupError)) throw error;
  say(`\n${error.message}`);
  process.exitCode = 1;
}
