import { equal, match, ok } from 'node:assert/strict';
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { projectDir, tempDir } from './support/files.js';
import { run } from './support/processes.js';

test("a failed browser test fails the run, and keeps its page and the server's log", async (t) => {
  const failures = join(projectDir, 'build/failures/fixtures');
  const clear = () => rmSync(failures, { recursive: true, force: true });
  clear();
  t.after(clear);
  const program = `import { runSuites } from '${projectDir}dist/scripts/lib/run-suites.js';
    console.error(await runSuites(['test/fixtures/failing-browser-test.js']));`;
  const main = join(tempDir({ 'main.mjs': program }), 'main.mjs');
  const { stdout, stderr } = await run([process.execPath, main]);
  equal(stderr, 'false\n', stdout);
  match(stdout, /shows:\nThe answer is 41/);

  const kept = (name) => readFileSync(join(failures, 'failing-browser-test.js/it-fails', name), 'latin1');
  match(kept('page-1.html'), /<h1>The answer is 41<\/h1>/);
  match(kept('process-1.log'), /A line for the log/);
  ok(kept('page-1.png').startsWith('\x89PNG'));
  equal(readdirSync(join(failures, 'failing-browser-test.js')).join(), 'it-fails');
});
