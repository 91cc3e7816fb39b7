import { Command, Option } from 'commander';
import { ensureLibphp } from '../php-build/build.js';
import { type Libphp, sharedLibphp } from '../php-build/libphp.js';
import { cachedTarball, obtainSource, type Source, type SourceChoice } from '../php-build/source.js';
import { SetupError, say } from '../php-build/steps.js';
import { ensureSystemPackages, type Purpose } from '../php-build/system-packages.js';
import { branchOf, DEFAULT_BRANCH, hasStaticOpcache, USABLE_RANGE } from '../src/engine/php-branches.js';
import { buildNative } from './lib/native.js';
import { ensureOptimizedLibphp } from './lib/optimize.js';
import { choosePhp, type PhpFlags, readRecord, writeRecord } from './lib/php-choice.js';
import { fetchTestSoftware } from './lib/third-party.js';
import { train } from './lib/training.js';

interface Options extends PhpFlags {
  with?: Purpose;
  werror?: boolean;
}

const options = new Command('scripts/setup')
  .description('Install system and npm packages, and build libphp, the addon and the TypeScript.')
  .option('--php-version <VERSION>', `build this branch (${USABLE_RANGE}), or this release from php.net`)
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
  .option('--default-source', `forget an earlier choice of source or libphp, and build PHP ${DEFAULT_BRANCH}`)
  .option('--optimize', 'build a profile-guided libphp, which is faster and takes longer to make')
  .option('--no-optimize', 'go back to the ordinary libphp')
  .addOption(new Option('--with <PURPOSE>', 'also install what this needs').choices(['test', 'lint', 'bench']))
  .option('--werror', 'treat C++ warnings as errors')
  .exitOverride(({ exitCode }) => process.exit(exitCode === 0 ? 0 : 2))
  .parse()
  .opts<Options>();

async function optimizedLibphp(source: Source): Promise<Libphp> {
  await ensureSystemPackages('training');
  return ensureOptimizedLibphp(source, train);
}

async function setUpShared(prefix: string): Promise<void> {
  const libphp = sharedLibphp(prefix);
  await ensureSystemPackages(options.with, false);
  await buildNative(libphp, { werror: options.werror });
  writeRecord({ libphp: prefix, branch: branchOf(libphp.version) });
  if (!libphp.opcache && !hasStaticOpcache(libphp.version))
    say(`The PHP in ${prefix} has no OPcache, and will be slow.`);
}

async function setUpOwn(choice: SourceChoice, optimize: boolean, keep: string | undefined): Promise<void> {
  await ensureSystemPackages(options.with);
  const source = (keep && cachedTarball(keep)) || (await obtainSource(choice));
  const libphp = await (optimize ? optimizedLibphp(source) : ensureLibphp(source));
  await buildNative(libphp, { werror: options.werror });
  writeRecord({ choice, optimize, branch: branchOf(libphp.version), ...source });
  if (options.with === 'test') await fetchTestSoftware(source);
}

try {
  const php = choosePhp(options, readRecord());
  await ('libphp' in php ? setUpShared(php.libphp) : setUpOwn(php.choice, php.optimize, php.keep));
} catch (error) {
  if (!(error instanceof SetupError)) throw error;
  say(`\n${error.message}`);
  process.exitCode = 1;
}
