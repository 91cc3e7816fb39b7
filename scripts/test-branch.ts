// npm run test:php -- 8.2: the request, worker and isolation tests on another PHP, built beside the checkout's own.
import { ensureLibphp } from '../php-build/build.js';
import { obtainSource } from '../php-build/source.js';
import { SetupError, say } from '../php-build/steps.js';
import { USABLE_BRANCHES } from '../src/engine/php-branches.js';
import { buildNative } from './lib/native.js';
import { runSuites } from './lib/run-suites.js';

const SUITES = [
  ...['requests', 'responses', 'abandoned', 'phpt-requests', 'parse-body', 'worker-state', 'worker-pools'],
  ...['isolation', 'gettext', 'libc-calls', 'deadlines', 'crashes', 'startup'],
];

try {
  const [phpVersion = USABLE_BRANCHES[0], ...only] = process.argv.slice(2);
  const source = await obtainSource({ phpVersion });
  const nativeDir = await buildNative(await ensureLibphp(source), { variant: `php${phpVersion}`, werror: true });
  const suites = only.length > 0 ? only : SUITES;
  const passed = runSuites(suites, { _EPHPM_NATIVE_DIR: nativeDir }, { VARIANT_SOURCE: JSON.stringify(source) });
  process.exitCode = passed ? 0 : 1;
} catch (error) {
  if (!(error instanceof SetupError)) throw error;
  say(`\n${error.message}`);
  process.exitCode = 1;
}
