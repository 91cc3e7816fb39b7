// A profile-guided libphp: compiled with counters, run on real applications, and compiled again with what they counted.
import { appendFileSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cachedBuild, cacheKey, collect, compile, configuredTree, makeVariable } from '../../php-build/build.js';
import { type Libphp, ownLibphp } from '../../php-build/libphp.js';
import type { Source } from '../../php-build/source.js';
import { SetupError, say, sha256 } from '../../php-build/steps.js';
import { buildNative } from './native.js';

/** Compiled twice. The rest mostly calls other libraries, and is compiled once, as usual. */
const PROFILED =
  /^(Zend|TSRM|main|ext\/(ctype|date|filter|hash|json|mysqli|mysqlnd|opcache|pcre|pdo|pdo_mysql|reflection|session|spl|standard))\//;
const COUNTING = '-fprofile-generate';
/** Threads race on the counters, and what the training never ran must not be compiled as if nobody ran it. */
const GUIDED = '-fprofile-use -fprofile-correction -fprofile-partial-training -Wno-missing-profile';

/** Like ensureLibphp(). `train` runs applications on the native files in the folder that it is given. */
export function ensureOptimizedLibphp(source: Source, train: (nativeDir: string) => Promise<void>): Promise<Libphp> {
  const key = `${cacheKey(source)}-optimized-${sha256(PROFILED.source + COUNTING + GUIDED).slice(0, 6)}`;
  return cachedBuild(source, key, async (work) => {
    say('An optimised libphp is compiled, trained and compiled again. On two cores that takes about half an hour.');
    const tree = await configuredTree(source, work);
    const filesOf = (pattern: RegExp): string[] =>
      readdirSync(tree, { recursive: true, encoding: 'utf8' }).filter((path) => pattern.test(path));
    const trained = join(work, 'trained');
    if (!existsSync(trained)) {
      const objects = `${makeVariable(tree, 'PHP_GLOBAL_OBJS')} ${makeVariable(tree, 'PHP_CLI_OBJS')}`.split(/\s+/);
      const plain = objects.filter((path) => !PROFILED.test(path));
      await compile("Compiling PHP's extensions", tree, plain);
      // These run code while the addon is being loaded, before the thread-local variables of value counters exist.
      const early = objects.filter(
        (path) => PROFILED.test(path) && hasResolver(join(tree, path.replace(/\.lo$/, '.c'))),
      );
      await compile("Compiling PHP's CPU dispatch", tree, [`PROF_FLAGS=${COUNTING} -fno-profile-values`, ...early]);
      await compile('Compiling PHP with counters', tree, [`PROF_FLAGS=${COUNTING}`]);
      const counting = await collect(tree, work);
      appendFileSync(join(counting, 'libs.txt'), ` ${COUNTING}`);
      const nativeDir = await buildNative(ownLibphp(counting), { variant: 'training' });
      for (const path of filesOf(/\.gcda$/)) rmSync(join(tree, path));
      await train(nativeDir);
      if (filesOf(/zend_execute\.gcda$/).length === 0)
        throw new SetupError('The training left no profile. An optimised build needs GCC.');
      for (const path of filesOf(/\.l?o$/)) if (PROFILED.test(path)) rmSync(join(tree, path));
      writeFileSync(trained, '');
    }
    await compile('Compiling PHP with the profile', tree, [`PROF_FLAGS=${GUIDED}`]);
    return collect(tree, work);
  });
}

function hasResolver(file: string): boolean {
  return existsSync(file) && readFileSync(file, 'latin1').includes('ifunc(');
}
