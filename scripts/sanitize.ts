// npm run test:sanitize: the tests of requests, workers, extensions, KV and traces, with our C++ under AddressSanitizer and UBSan.
import { spawnSync } from 'node:child_process';
import { chmodSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ensureLibphp } from '../php-build/build.js';
import { buildNative } from './lib/native.js';
import { buildDir, projectDir } from './lib/paths.js';
import { outputOf, say } from './lib/steps.js';

const SUITES = [
  ...['requests', 'responses', 'ini', 'worker-state', 'worker-pools', 'watch', 'deadlines', 'reload'],
  ...['modules', 'module-values', 'module-workers', 'websockets', 'library'],
  ...['kv', 'kv-sessions', 'kv-store', 'kv-protocol', 'traces', 'node-api'],
];

const source = JSON.parse(readFileSync(join(buildDir, 'php-source.json'), 'utf8')) as {
  tarball: string;
  sha256: string;
};
const nativeDir = await buildNative(await ensureLibphp(source), { variant: 'sanitize' });
const reports = mkdtempSync(join(tmpdir(), 'ephpm-sanitize-'));
chmodSync(reports, 0o777);
// The second by its name alone, since a Node.js may bring a newer one.
const runtimes = [outputOf('c++', '-print-file-name=libasan.so'), 'libstdc++.so.6'];

const { status } = spawnSync(
  process.execPath,
  ['--test', '--test-concurrency=2', '--test-reporter=spec', ...SUITES.map((name) => `test/${name}.test.js`)],
  {
    cwd: projectDir,
    stdio: 'inherit',
    env: {
      ...process.env,
      // The tests give this to ephpm's processes, and not to themselves.
      VARIANT_ENV: JSON.stringify({
        _EPHPM_NATIVE_DIR: nativeDir,
        LD_PRELOAD: [join(nativeDir, 'libdlopen-shim.so'), ...runtimes].join(' '),
        // Node and PHP free little at exit, so every run would report leaks. npm run soak looks for ours.
        ASAN_OPTIONS: `log_path=${reports}/asan:detect_leaks=0:verify_asan_link_order=0`,
        UBSAN_OPTIONS: `log_path=${reports}/ubsan:print_stacktrace=1`,
      }),
    },
  },
);

// The supervisor replaces a process that a sanitizer has ended, so a test may pass in spite of a report.
const found = readdirSync(reports).map((name) => readFileSync(join(reports, name), 'utf8'));
rmSync(reports, { recursive: true });
for (const report of found) say(report);
say(`${found.length} sanitizer reports.`);
process.exitCode = status === 0 && found.length === 0 ? 0 : 1;
