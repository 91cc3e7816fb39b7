// @tags slow
// Runs PHP's tests of sessions and request_parse_body() with PHP's own runner. phpt-requests.test.js has those that need a request.
import { deepEqual, ok } from 'node:assert/strict';
import { cpSync } from 'node:fs';
import { basename, join } from 'node:path';
import { test } from 'node:test';
import { phpSourceTree } from '../../dist/scripts/lib/third-party.js';
import { nativeDir, phpSource, tempDir } from '../support/files.js';
import { isRequest, resultsIn, sectionsOf, testsIn } from '../support/phpt.js';
import { run } from '../support/processes.js';

const FOLDERS = ['ext/session/tests', 'ext/standard/tests/http/request_parse_body'];
const NEEDS_CGI = 'runs php-cgi, which is not built';
const EXCLUDED = {
  'bug71162.phpt': 'PHP marks it as an expected failure (XFAIL)',
  'rfc1867_incomplete_class_reserved_props.phpt': NEEDS_CGI,
  'rfc1867_no_user_code.phpt': NEEDS_CGI,
  'session_regenerate_id_cookie.phpt': NEEDS_CGI,
};

test("PHP's tests of sessions and request_parse_body() pass", async () => {
  const [cwd, tree, php] = [tempDir(), await phpSourceTree(phpSource()), join(nativeDir, 'bin/php')];
  for (const part of [...FOLDERS, 'run-tests.php']) cpSync(join(tree, part), join(cwd, part), { recursive: true });
  const files = FOLDERS.flatMap((folder) => testsIn(join(cwd, folder)).map((name) => join(folder, name))).filter(
    (path) => !isRequest(sectionsOf(join(cwd, path))),
  );
  const flags = ['-n', '-q', '--no-color', '--show-diff', '--no-progress', '-W', 'results'];
  const { stdout } = await run([php, '-n', 'run-tests.php', ...flags, ...files], {
    cwd,
    env: { TEST_PHP_EXECUTABLE: php, NO_INTERACTION: '1', TMPDIR: tempDir() },
  });
  const results = resultsIn(cwd);
  const unexplained = results.filter(([result, path]) => result !== 'PASSED' && !(basename(path) in EXCLUDED));
  deepEqual(unexplained, [], stdout);
  ok(results.length > 200, stdout);
});
