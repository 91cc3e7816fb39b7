// npm run test:php -- 8.2: the test files tagged "branches", or those given, on another PHP, built beside the checkout's own.
import { ensureLibphp } from '../php-build/build.js';
import { obtainSource } from '../php-build/source.js';
import { SetupError, say } from '../php-build/steps.js';
import { USABLE_BRANCHES } from '../src/engine/php-branches.js';
import { buildNative } from './lib/native.js';
import { runVariant, selectFiles } from './lib/run-suites.js';

try {
  const [phpVersion = USABLE_BRANCHES[0], ...only] = process.argv.slice(2);
  const files = selectFiles(only, 'branches');
  const source = await obtainSource({ phpVersion });
  const nativeDir = await buildNative(await ensureLibphp(source), { variant: `php${phpVersion}`, werror: true });
  process.env.VARIANT_SOURCE = JSON.stringify(source);
  process.exitCode = (await runVariant(files, { _EPHPM_NATIVE_DIR: nativeDir })) ? 0 : 1;
} catch (error) {
  if (!(error instanceof SetupError)) throw error;
  say(`\n${error.message}`);
  process.exitCode = 1;
}
