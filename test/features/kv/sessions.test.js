// @tags sanitize
// session.save_handler = ephpm, on both back ends.
import { deepEqual, equal, match, notEqual, ok } from 'node:assert/strict';
import { test } from 'node:test';
import { MODES } from '../../support/app.js';
import { openBackEnd, serveKv } from '../../support/kv.js';
import { servingPids } from '../../support/proc.js';
import { ephpm, eventually } from '../../support/processes.js';
import { isMarked, mark, marked } from '../../support/scripts.js';

const INI = '[php.ini_overrides]\nsession.save_handler = "ephpm"\ndisplay_errors = "On"\nhtml_errors = "Off"';
const as = (id) => ({ headers: { Cookie: `PHPSESSID=${id}` } });
const COUNT = 'session_start(); $n = $_SESSION["n"] ?? 0; usleep(2000); return $_SESSION["n"] = $n + 1;';

for (const kind of ['local', 'Redis']) {
  for (const mode of MODES) {
    test(`${kind}, ${mode}`, async (t) => {
      const { toml } = await openBackEnd(t, kind);
      const server = await serveKv(t, `${toml}[server]\nprocesses = 2\nworkers = 3\n${INI}`, { mode });
      const { value } = server;

      await t.test('a session is kept as a key that expires, and can be renamed and destroyed', async () => {
        const { headers } = await server.run('session_start(); $_SESSION["user"] = "a\\0b";');
        const [, id] = /PHPSESSID=(\w+)/.exec(headers['set-cookie'][0]);
        const [user, ttl] = await value(
          'session_start(); return [$_SESSION["user"], ephpm_kv_ttl("session:" . session_id())];',
          as(id),
        );
        ok(user === 'a\0b' && ttl > 0 && ttl <= 1440, `${user} ${ttl}`);
        const renewed = `ephpm_kv_expire("session:${id}", 100); session_start(); session_write_close(); return ephpm_kv_ttl("session:${id}");`;
        ok((await value(renewed, as(id))) > 100);

        const next = await value(
          'session_start(); session_regenerate_id(true); $id = session_id(); session_write_close(); return $id;',
          as(id),
        );
        deepEqual(await value('session_start(); return $_SESSION;', as(id)), []);
        deepEqual(
          await value(
            'session_start(); return [$_SESSION["user"], session_destroy(), ephpm_kv_exists("session:" . $_COOKIE["PHPSESSID"])];',
            as(next),
          ),
          ['a\0b', true, false],
        );
      });

      await t.test('ids that are unknown in strict mode, or malformed, are not used', async () => {
        const strict =
          'session_start(["use_strict_mode" => 1]); $id = session_id(); session_write_close(); ini_restore("session.use_strict_mode"); return $id;';
        const id = await value(strict, as('invented'));
        notEqual(id, 'invented');
        equal(await value(strict, as(id)), id);
        match((await server.run('session_id("a*b"); session_start();')).text, /illegal characters/);
      });

      await t.test('requests of one session take turns, and other sessions do not wait', async () => {
        const counts = await Promise.all(Array.from({ length: 30 }, () => value(COUNT, as('shared'))));
        equal(new Set(counts).size, 30);
        const holder = value('session_start(); mark("held"); wait_for("go"); $_SESSION["n"] = 100;', as('shared'));
        await marked(server, 'held');
        const waiter = value(`mark("waits"); session_start(); mark("entered"); return $_SESSION["n"];`, as('shared'));
        await marked(server, 'waits');
        equal(await value(COUNT, as('another')), 1);
        ok(!isMarked(server, 'entered'));
        mark(server, 'go');
        deepEqual([await holder, await waiter], [null, 100]);
      });

      await t.test('a fatal error, an exit and an abort release the lock', async () => {
        const endings = ['trigger_error("x", E_USER_ERROR);', 'exit;', 'str_repeat("x", 1 << 40);', 'session_abort();'];
        for (const [i, ending] of endings.entries()) {
          await server.run(`session_start(); ${ending}`, as('ended'));
          equal(await value(COUNT, as('ended')), i + 1);
        }
      });

      await t.test('a crash releases the lock, even while a child of the script lives on', async () => {
        equal(await value(COUNT, as('crash')), 1);
        const code =
          'session_start(); mark("crashing", getmypid() . " " . exec("sleep 600 > /dev/null 2>&1 & echo $!")); wait_for("never");';
        const lost = server.run(code, as('crash')).catch(() => {});
        const [pid, child] = (await marked(server, 'crashing')).split(' ').map(Number);
        t.after(() => process.kill(child));
        process.kill(pid, 'SIGKILL');
        await lost;
        await eventually(() => !servingPids(server).includes(pid));
        equal(await value(COUNT, as('crash')), 2);
      });
    });
  }

  test(`${kind}: a timeout ends both the holder of a lock and a wait for one`, async (t) => {
    const { toml } = await openBackEnd(t, kind);
    const server = await serveKv(t, `${toml}server.request_timeout = "1s"\n${INI}`);
    equal((await server.run('session_start(); sleep(600);', as('a'))).status, 504);
    equal(await eventually(() => server.value(COUNT, as('a')).catch(() => {})), 1);

    const hold =
      'session_id("b"); session_start(); touch("held.mark"); while (!file_exists("go.mark")) usleep(10000); $_SESSION["n"] = 7;';
    const holder = ephpm(['php', '-r', hold], { cwd: server.dir });
    await marked(server, 'held');
    const ending = (name) => `register_shutdown_function(fn () => mark("${name}"));`;
    equal((await server.run(`${ending('locked')} session_start();`, as('b'))).status, 504);
    const wait = 'ephpm_kv_wait("k", ephpm_kv_wait("k", 0, 0)["version"], PHP_INT_MAX);';
    equal((await server.run(ending('waited') + wait)).status, 504);
    await Promise.all([marked(server, 'locked'), marked(server, 'waited')]);
    mark(server, 'go');
    equal((await holder).code, 0);
    equal(await server.value(COUNT, as('b')), 8);
    ok(!server.logs().some(({ msg }) => /cannot be interrupted/.test(msg)));
  });
}
