// Runs sapi/cli/tests of PHP's source, with PHP's own runner, on `ephpm php`.
import { deepEqual, ok } from 'node:assert/strict';
import { chmodSync } from 'node:fs';
import { basename, join } from 'node:path';
import { test } from 'node:test';
import { phpSourceTree } from '../../dist/scripts/lib/third-party.js';
import { copyTree, phpSource, tempDir } from '../support/files.js';
import { resultsIn } from '../support/phpt.js';
import { ephpmBin, run } from '../support/processes.js';

const WINDOWS = 'Windows only';
const GNU_READLINE = 'needs GNU readline; ext/readline is built on libedit, as in Debian';
const EXCLUDED = {
  ...(process.getuid() === 0 && { 'bug80092.phpt': 'OPcache refuses to preload as root' }),
  'argv_mb_bug77111.phpt': WINDOWS,
  'cli_process_title_windows.phpt': WINDOWS,
  'sapi_windows_set_ctrl_handler.phpt': WINDOWS,
  'sapi_windows_set_ctrl_handler_leak.phpt': WINDOWS,
  'php_cli_server_ipv4_error_message.phpt': 'needs the internet',
  'php_cli_server_pdeathsig.phpt': 'skips itself in a container',
  'std_streams.phpt': "PHP's runner skips it when it runs tests in parallel",
  '016.phpt': GNU_READLINE,
  'bug64529.phpt': GNU_READLINE,
  'gh14189.phpt': GNU_READLINE,
};

test("PHP's CLI tests pass", async () => {
  const cwd = tempDir({ 'bin/php': `#!/bin/sh\nexec '${process.execPath}' '${ephpmBin}' php "$@"\n` });
  chmodSync(join(cwd, 'bin/php'), 0o755);
  copyTree(await phpSourceTree(phpSource()), cwd);
  const env = {
    TEST_PHP_EXECUTABLE: join(cwd, 'bin/php'),
    LOCPATH: cwd,
    NO_INTERACTION: '1',
    SKIP_ONLINE_TESTS: '1',
    // With any EPHPM_ variable, each of hundreds of starts would load and validate a configuration.
    EPHPM_NODE_API__LISTEN: undefined,
  };
  const args = [
    '-n',
    'run-tests.php',
    '-n',
    '-q',
    '-j2',
    '--no-color',
    '--show-diff',
    '-W',
    'results',
    'sapi/cli/tests',
  ];
  await run(['localedef', '-i', 'en_US', '-f', 'UTF-8', './en_US.UTF-8'], { cwd });
  // One test needs real pipes, and Node gives its children sockets.
  const { stdout } = await run(['sh', '-c', ': | "$@" 2>&1 | cat', 'sh', env.TEST_PHP_EXECUTABLE, ...args], {
    cwd,
    env,
  });

  const results = resultsIn(cwd);
  const unexplained = results.filter(([result, path]) => result !== 'PASSED' && !(basename(path) in EXCLUDED));
  deepEqual(unexplained, [], stdout);
  ok(results.length > 80, stdout);
});
