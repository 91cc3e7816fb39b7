// @tags sanitize branches
import { deepEqual, equal, match } from 'node:assert/strict';
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import { phpIsAtLeast, tempDir, writeFiles } from '../support/files.js';
import { locales } from '../support/locales.js';
import { childrenOfThreads, isAlive, servingPid } from '../support/proc.js';
import { eventually } from '../support/processes.js';
import { SANDBOXES } from '../support/sandboxes.js';
import { mark, marked, script } from '../support/scripts.js';
import { serve } from '../support/server.js';

process.umask(0o022);
const tools = await locales('de_DE.UTF-8');

const CHANGE = `putenv('ADDED=1'); putenv('KEPT=changed'); putenv('REMOVED'); chdir('sub'); umask(0007);
  setlocale(LC_NUMERIC, 'de_DE.UTF-8'); ini_set('precision', '3'); date_default_timezone_set('Asia/Tokyo');`;

const REPORT = `
  $id = uniqid(more_entropy: true);
  file_put_contents("$id.file", ''); mkdir("$id.dir"); touch("$id.touched");
  $shell = 'echo "$ADDED,$KEPT,$REMOVED,$(umask),$(basename "$(pwd -P)")"';
  $open = function ($command) { $p = proc_open($command, [1 => ['pipe', 'w']], $pipes); return stream_get_contents($pipes[1]); };
  json([
    'env' => [getenv('ADDED'), getenv('KEPT'), getenv('REMOVED'), getenv()['KEPT']],
    'cwd' => basename(getcwd()),
    'umask' => decoct(umask()),
    'modes' => array_map(fn ($kind) => decoct(fileperms("$id.$kind") & 0777), ['file', 'dir', 'touched']),
    'locale' => [setlocale(LC_NUMERIC, 0), sprintf('%.1f', 1.5), localeconv()['decimal_point']],
    'ini' => [ini_get('precision'), date_default_timezone_get()],
    'children' => array_values(array_unique([shell_exec($shell), $open($shell), $open(['sh', '-c', $shell])])),
  ]);`;

const CLEAN = {
  env: [false, 'original', 'there', 'original'],
  cwd: 'www',
  umask: '22',
  modes: ['644', '755', '644'],
  locale: ['C', '1.5', '.'],
  ini: ['14', 'UTC'],
  children: [',original,there,0022,www\n'],
};
const CHANGED = {
  env: ['1', 'changed', false, 'changed'],
  cwd: 'sub',
  umask: '7',
  modes: ['660', '770', '660'],
  locale: ['de_DE.UTF-8', '1,5', ','],
  ini: ['3', 'Asia/Tokyo'],
  children: ['1,changed,,0007,sub\n'],
};

for (const { name, launcher } of SANDBOXES) {
  describe(name, () => {
    let server;
    before(async () => {
      const dir = join(tempDir({ 'www/sub/.keep': '' }), 'www');
      server = await serve({
        dir,
        launcher,
        args: ['--workers', '2'],
        env: { KEPT: 'original', REMOVED: 'there', LOCPATH: tools },
      });
    });
    after(() => server.stop());

    test("a request's changes reach its own children, and no concurrent or later request", async () => {
      const report = script(server, REPORT);
      const changing = server.json(script(server, `${CHANGE} mark('changed'); wait_for('seen'); ${REPORT}`));
      await marked(server, 'changed');
      deepEqual(await server.json(report), CLEAN);
      mark(server, 'seen');
      deepEqual(await changing, CHANGED);

      // With one thread held, a request that dies and the report after it share the other.
      const holding = server.send(script(server, "mark('holding'); wait_for('release');"));
      await marked(server, 'holding');
      equal((await server.send(script(server, `${CHANGE} throw new Error();`))).status, 500);
      deepEqual(await server.json(report), CLEAN);
      mark(server, 'release');
      await holding;
    });

    test('a child has no descriptor of the server, and no blocked or ignored signal', async () => {
      const path = script(
        server,
        `$held = fopen(__FILE__, 'r'); $command = 'ls /proc/self/fd | xargs; grep -E "^Sig(Blk|Ign)" /proc/self/status';
        $process = proc_open($command, [1 => ['pipe', 'w']], $pipes); json([stream_get_contents($pipes[1]), shell_exec($command)]);`,
      );
      // Descriptor 3 is the listing's own. glibc keeps signals 32 and 33 to itself.
      for (const output of await server.json(path))
        match(output, /^0 1 2 3\nSigBlk:\t0{16}\nSigIgn:\t0{7}[01][08]0{7}\n$/);
    });

    test("proc_open's own environment, popen for writing, and exit codes", async () => {
      const path = script(
        server,
        `$process = proc_open(['/usr/bin/env'], [1 => ['pipe', 'w']], $pipes, null, ['ONLY' => 'this']);
        $pipe = popen('cat > piped; exit 3', 'w'); fwrite($pipe, 'text');
        json([stream_get_contents($pipes[1]), proc_close($process), pclose($pipe), file_get_contents('piped')]);`,
      );
      deepEqual(await server.json(path), ['ONLY=this\n', 0, 3, 'text']);
    });

    test('a program that does not exist ends its child, however busy the other threads are', async () => {
      const children = childrenOfThreads(servingPid(server));
      const chatting = server.send(
        script(server, "while (!file_exists('quiet.mark')) { echo '.'; ob_flush(); flush(); }"),
      );
      const path = script(
        server,
        "for ($i = 0; $i < 150; $i++) $codes[($p = proc_open(['/nonexistent'], [], $pipes)) ? proc_close($p) : 'false'] = 1; json($codes);",
      );
      deepEqual(await server.json(path), { [phpIsAtLeast('8.3') ? 'false' : 127]: 1 });
      mark(server, 'quiet');
      await chatting;
      await eventually(() =>
        /(Exec|posix_spawn\(\)) failed: No such file/.test(server.output.stderr + server.output.stdout),
      );
      deepEqual(childrenOfThreads(servingPid(server)), children);
    });

    test("proc_open searches the request's PATH, starts a relative folder at the request's, and passes on any descriptor", async () => {
      writeFiles(server.dir, {
        'denied/mine': '',
        'sub/deep/.keep': '',
        'bin/mine': '#!/bin/bash\necho "${PWD##*/} $1 $(ls /proc/self/fd | xargs)" >&"$2"',
      });
      chmodSync(join(server.dir, 'bin/mine'), 0o755);
      const path = script(
        server,
        `putenv('PATH=/none:' . __DIR__ . '/denied:' . __DIR__ . '/bin:' . getenv('PATH')); chdir('sub'); $held = fopen(__FILE__, 'r');
        $open = function ($fd) { $p = proc_open(['mine', 'a b', $fd], [$fd => ['pipe', 'w']], $pipes, 'deep'); return stream_get_contents($pipes[$fd]); };
        json([$open(5), $open(300)]);`,
      );
      deepEqual(await server.json(path), ['deep a b 0 1 2 3 5\n', 'deep a b 0 1 2 3 300\n']);
    });

    test("a command has a process group that is not the server's, and can start a session", async () => {
      const path = script(
        server,
        `$p = proc_open(['setsid', 'sh', '-c', 'sleep .1; exit 3'], [], $pipes); exec('exec setsid sh -c "sleep .1; exit 4"', result_code: $code);
        $sleeper = proc_open(['sleep', '9'], [], $pipes); $group = posix_getpgid(proc_get_status($sleeper)['pid']); proc_terminate($sleeper, 9); proc_close($sleeper);
        json([proc_close($p), $code, $group === posix_getpgrp()]);`,
      );
      deepEqual(await server.json(path), [3, 4, false]);
    });

    test('the deadline ends a whole pipeline, and the thread goes on', async (t) => {
      const short = await serve({ launcher, env: { EPHPM_SERVER__REQUEST_TIMEOUT: '700ms' } });
      t.after(short.stop);
      const code =
        "proc_close(proc_open('sh -c \\'echo $$ > inner.tmp; mv inner.tmp inner.mark; exec sleep 600\\' | cat', [], $pipes));";
      equal((await short.send(script(short, code))).status, 504);
      const inner = Number(await marked(short, 'inner'));
      await eventually(() => !isAlive(inner));
      equal(await short.text(script(short, "ephpm_kv_set('a', 'b'); echo ephpm_kv_get('a');")), 'b');
      equal((await short.stop()).code, 0);
    });

    test('a lock, a port and a new program are free once closed, while other requests start commands', async () => {
      const spawning = server.send(
        script(server, "while (!file_exists('enough.mark')) { proc_close(proc_open(['true'], [], $pipes)); `true`; }"),
      );
      const path = script(
        server,
        `$refused = [];
        for ($i = 0; $i < 150; $i++) {
          $file = fopen("lock$i", 'c'); flock($file, LOCK_EX); usleep(300); fclose($file);
          if (!flock(fopen("lock$i", 'c'), LOCK_EX | LOCK_NB)) $refused[] = 'lock';
          $socket = stream_socket_server('tcp://127.0.0.1:0'); $address = stream_socket_get_name($socket, false); usleep(300); fclose($socket);
          if (!@stream_socket_server("tcp://$address")) $refused[] = 'port';
          $file = fopen("new$i", 'w'); fwrite($file, "#!/bin/sh\\n"); chmod("new$i", 0755); usleep(300); fclose($file);
          exec("./new$i", result_code: $code);
          if ($code !== 0) $refused[] = 'program';
        }
        json($refused);`,
      );
      const refused = await server.json(path);
      mark(server, 'enough');
      await spawning;
      deepEqual(refused, []);
    });

    test('setlocale reads the environment of the request, and takes back its own answer', async () => {
      const path = script(
        server,
        `putenv('LC_ALL'); putenv('LANG=C'); putenv('LC_TIME=de_DE.UTF-8'); $mixed = setlocale(LC_ALL, ''); setlocale(LC_ALL, 'C');
        json([setlocale(LC_ALL, 'xx_XX'), setlocale(LC_ALL, 0), nl_langinfo(MON_3), setlocale(LC_TIME, ''), nl_langinfo(MON_3), $mixed]);`,
      );
      const answer = await server.json(path);
      match(answer.pop(), /^LC_CTYPE=C;LC_NUMERIC=C;LC_TIME=de_DE\.UTF-8;/);
      deepEqual(answer, [false, 'C', 'March', 'de_DE.UTF-8', 'März']);
    });

    test('functions that would change the whole server do not exist', async () => {
      const path = script(
        server,
        "json(array_map('function_exists', ['pcntl_fork', 'pcntl_signal', 'posix_setuid', 'posix_getpid']));",
      );
      deepEqual(await server.json(path), [false, false, false, true]);
    });
  });
}
