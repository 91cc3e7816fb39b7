// @tags branches
// A new PHP may reach for another function of libc, and pass native/isolation by, as 8.3's proc_open() did.
import { deepEqual, ok } from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { ensureLibphp } from '../../dist/php-build/build.js';
import { nativeDir, phpSource } from '../support/files.js';
import { run } from '../support/processes.js';

/** Those that start a process, or that read or change what all threads share. */
const PROCESS_WIDE = new RegExp(
  `^(${`v?fork _Fork clone3? daemon forkpty system p(open|close) exec[lv]p?e? fexecve posix_spawnp? wait(pid|id|3|4)?
    (secure_)?getenv (put|set|unset|clear)env environ setlocale umask f?chdir chroot unshare setns
    d?c?n?gettext (bind)?textdomain bind_textdomain_codeset set(e|re|res)?[ug]id initgroups setgroups setsid setpgid
    setrlimit(64)? prlimit(64)? nice setpriority sched_set.* alarm setitimer signal sigaltstack prctl`
    .split(/\s+/)
    .join('|')})$`,
);

/** The server leaves these out of its PHP. */
const CLI_OBJECTS = /^(pcntl|php_signal|readline|readline_cli)\.o$/;
const DISABLED = 'its PHP function is disabled in the server';
const HARMLESS = {
  ...Object.fromEntries(
    'setuid seteuid setgid setegid initgroups setsid setpgid setrlimit nice'.split(' ').map((name) => [name, DISABLED]),
  ),
  chdir: "only in proc_open's child",
  prctl: 'names memory mappings',
};

test('each libc function that libphp calls and that reaches beyond its thread is replaced, or harmless', async () => {
  const symbols = async (...args) => (await run(['nm', ...args])).stdout.split('\n');
  const { dir } = await ensureLibphp(phpSource());
  const called = (await symbols('-A', '-u', join(dir, 'libphp.a'))).flatMap((line) => {
    const [, object, name] = /:([^:]+): +U (\w+)$/.exec(line) ?? [];
    return name && PROCESS_WIDE.test(name) && !CLI_OBJECTS.test(object) ? [name] : [];
  });
  const defined = await symbols('--defined-only', join(nativeDir, 'engine.node'));
  const ours = new Set(
    defined.map((line) =>
      line
        .split(' ')
        .at(-1)
        .replace(/^__wrap_/, ''),
    ),
  );
  ok(called.includes('putenv') && called.includes('dcgettext'));
  deepEqual(
    [...new Set(called)].filter((name) => !ours.has(name) && !(name in HARMLESS)),
    [],
  );
});
