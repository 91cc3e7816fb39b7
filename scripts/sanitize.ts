// npm run test:sanitize: the test files tagged "sanitize", or those given, with our C++ under AddressSanitizer and UBSan.
import { chmodSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ensureLibphp } from '../php-build/build.js';
import { outputOf, say } from '../php-build/steps.js';
import { buildNative } from './lib/native.js';
import { recordedSource } from './lib/php-choice.js';
import { runVariant, selectFiles } from './lib/run-suites.js';

const files = selectFiles(process.argv.slice(2), 'sanitize');
const nativeDir = await buildNative(await ensureLibphp(recordedSource()), { variant: 'sanitize' });
const reports = mkdtempSync(join(tmpdir(), 'ephpm-sanitize-'));
chmodSync(reports, 0o777);
// The second by its name alone, since a Node.js may bring a newer one.
const runtimes = [outputOf('c++', '-print-file-name=libasan.so'), 'libstdc++.so.6'];

const passed = await runVariant(files, {
  _EPHPM_NATIVE_DIR: nativeDir,
  LD_PRELOAD: [join(nativeDir, 'libdlopen-shim.so'), ...runtimes].join(' '),
  // Node and PHP free little at exit, so every run would report leaks. npm run soak looks for ours.
  ASAN_OPTIONS: `log_path=${reports}/asan:detect_leaks=0:verify_asan_link_order=0`,
  UBSAN_OPTIONS: `log_path=${reports}/ubsan:print_stacktrace=1`,
});

// The supervisor replaces a process that a sanitizer has ended, so a test may pass in spite of a report.
const found = readdirSync(reports).map((name) => readFileSync(join(reports, name), 'utf8'));
rmSync(reports, { recursive: true });
for (const report of found) say(report);
say(`${found.length} sanitizer reports.`);
process.exitCode = passed && found.length === 0 ? 0 : 1;
