// @tags sanitize branches
// What a worker keeps between requests, and what it must not.
import { deepEqual, equal, match, notEqual, ok } from 'node:assert/strict';
import { appendFileSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { gunzipSync } from 'node:zlib';
import { tempDir } from '../support/files.js';
import { eventually } from '../support/processes.js';
import { marked } from '../support/scripts.js';
import { get, multipart } from '../support/server.js';
import { running, serveWorker } from '../support/worker.js';

const FORM = { 'Content-Type': 'application/x-www-form-urlencoded' };
const cookieOf = ({ headers }) => ({ Cookie: headers['set-cookie'][0].split(';')[0] });

let shared;
after(() => shared?.stop());

/** Tests without options share a server, whose script boots anew for each. */
async function freshWorker(t, options) {
  if (Object.keys(options).length > 0) {
    const worker = await serveWorker(options);
    t.after(worker.stop);
    return worker;
  }
  shared ??= await serveWorker();
  await shared.run('exit;');
  return shared;
}

/** The test fails if the script was booted again meanwhile. */
function inOneBoot(name, options, body) {
  test(name, async (t) => {
    const worker = await freshWorker(t, options);
    const boot = await worker.boot();
    await body(worker);
    equal(await worker.boot(), boot);
  });
}

for (const jit of ['On', 'Off']) {
  inOneBoot(
    `superglobals are rebuilt, with auto_globals_jit ${jit}`,
    { files: { 'php.ini': `auto_globals_jit=${jit}` } },
    async (worker) => {
      const show = `json([$_GET, $_POST, $_COOKIE, array_keys($_FILES), $_REQUEST, $_SERVER['HTTP_X_A'] ?? null, $_SERVER['PHP_AUTH_PW'] ?? null,
      filter_input(INPUT_GET, 'g'), filter_input(INPUT_POST, 'p'), filter_input(INPUT_SERVER, 'HTTP_X_A'), isset($_SERVER['written'])]);
      $_GET['written'] = $_POST['written'] = $_COOKIE['written'] = $_FILES['written'] = $_REQUEST['written'] = $_SERVER['written'] = 1;`;
      for (const n of ['1', '2']) {
        const { body, headers } = multipart({ p: n, f: Buffer.from('x') });
        const full = {
          path: `/?g=${n}`,
          body,
          headers: { ...headers, Cookie: `c=${n}`, 'X-A': n, Authorization: `Basic ${btoa(`u:${n}`)}` },
        };
        deepEqual(await worker.value(show, full), [
          { g: n },
          { p: n },
          { c: n },
          ['f'],
          { g: n, p: n },
          n,
          n,
          n,
          n,
          n,
          false,
        ]);
        deepEqual(await worker.value(show), [[], [], [], [], [], null, null, null, null, null, false]);
      }
    },
  );
}

inOneBoot('output buffers, headers, the status and the last error are reset', {}, async (worker) => {
  const first = await worker.run(
    "header('X-A: 1'); http_response_code(418); @trigger_error('old'); ob_start(fn ($s) => strtoupper($s)); echo 'open';",
  );
  deepEqual([first.status, first.text], [418, 'OPEN']);
  const { status, headers, text } = await worker.run('json([ob_get_level(), headers_sent(), error_get_last()]);');
  deepEqual([status, headers['x-a'], text], [200, undefined, '[1,false,null]']);
});

inOneBoot('compression and URL rewriting follow each request', {}, async (worker) => {
  const gzip = "ob_start('ob_gzhandler'); echo 'text';";
  equal(gunzipSync((await worker.run(gzip, { headers: { 'Accept-Encoding': 'gzip' } })).bytes).toString(), 'text');
  equal((await worker.run(gzip)).text, 'text');
  for (const n of [1, 2])
    match(
      (await worker.run(`output_add_rewrite_var('t', '${n}'); echo '<form>.';`)).text,
      new RegExp(`^<form><input [^<]*value="${n}" />.$`),
    );
});

inOneBoot('a client that hangs up ends nothing, and the connection status is reset', {}, async (worker) => {
  const connection = await worker.connect();
  const code = "while (!connection_aborted()) { echo '.'; ob_flush(); flush(); usleep(2000); } mark('noticed');";
  connection.write(get('/', `X-Run: ${running(code)['X-Run']}\r\n`));
  await connection.until(/200 OK/);
  connection.socket.destroy();
  await marked(worker, 'noticed');
  equal(await worker.value('json(connection_status());'), 0);
});

const temp = tempDir();
inOneBoot('php://input, its temp file and unmoved uploads are gone', { env: { TMPDIR: temp } }, async (worker) => {
  const keep = "$GLOBALS['kept'] = fopen('php://input', 'r'); json(strlen(stream_get_contents($GLOBALS['kept'])));";
  for (const method of ['POST', 'PUT'])
    equal(await worker.value(keep, { method, body: Buffer.alloc(300_000), headers: FORM }), 300_000);
  deepEqual(
    await worker.value(
      "json([file_get_contents('php://input'), @rewind($GLOBALS['kept']) && fread($GLOBALS['kept'], 9)]);",
    ),
    ['', false],
  );
  const path = await worker.value("json($_FILES['f']['tmp_name']);", multipart({ f: Buffer.from('x') }));
  equal(await worker.value(`json(is_uploaded_file('${path}'));`), false);
  deepEqual(readdirSync(temp), []);
});

inOneBoot(
  'the session is written and closed, its id cleared and $_SESSION removed',
  { before: 'session_save_path(__DIR__);' },
  async (worker) => {
    const count =
      "$before = [session_status(), session_id(), isset($_SESSION)]; session_start(); json([...$before, $_SESSION['n'] = ($_SESSION['n'] ?? 0) + 1]);";
    const headers = cookieOf(await worker.run(count));
    equal(readFileSync(join(worker.dir, `sess_${headers.Cookie.split('=')[1]}`), 'utf8'), 'n|i:1;');
    deepEqual(await worker.value(count, { headers }), [1, '', false, 2]);
    await worker.run('session_start(); session_write_close();', { headers });
    await worker.run("session_id('chosen'); $_SESSION = ['n' => 9];");
    deepEqual(await worker.value(count), [1, '', false, 1]);
  },
);

inOneBoot(
  'session.auto_start gives each request its own session',
  { files: { 'php.ini': `session.auto_start=1\nsession.save_path=${tempDir()}` } },
  async (worker) => {
    const count = "json($_SESSION['n'] = ($_SESSION['n'] ?? 0) + 1);";
    const headers = cookieOf(await worker.run(count));
    deepEqual([await worker.value(count, { headers }), await worker.value(count)], [2, 1]);
  },
);

inOneBoot(
  'a session save handler is kept',
  {
    before: `session_save_path(__DIR__); session_set_save_handler(new class extends SessionHandler {
      function write($id, $data): bool { $GLOBALS['writes'][] = $data; return parent::write($id, $data); } });`,
  },
  async (worker) => {
    const count = "session_start(); $_SESSION['n'] = ($_SESSION['n'] ?? 0) + 1;";
    const headers = cookieOf(await worker.run(count));
    await worker.run(count, { headers });
    await worker.run(count);
    deepEqual(await worker.value("json($GLOBALS['writes']);"), ['n|i:1;', 'n|i:2;', 'n|i:1;']);
  },
);

const burn = (seconds) =>
  `$cpu = fn () => array_sum(array_slice(explode(' ', file_get_contents('/proc/thread-self/stat')), 13, 2)) / 100; for ($end = $cpu() + ${seconds}; $cpu() < $end;);`;

inOneBoot(
  'max_execution_time is armed anew for each request, and stopped in between',
  { env: { EPHPM_PHP__MAX_EXECUTION_TIME: '1' }, between: `if (isset($_GET['idle'])) { ${burn(1.2)} }` },
  async (worker) => {
    for (const path of ['/', '/', '/?idle']) equal((await worker.run(burn(0.5), { path })).status, 200);
  },
);

inOneBoot('the stat cache is cleared', { files: { 'data.txt': 'a' } }, async (worker) => {
  equal(await worker.value("json(filesize('data.txt'));"), 1);
  appendFileSync(join(worker.dir, 'data.txt'), 'b');
  equal(await worker.value("json(filesize('data.txt'));"), 2);
});

inOneBoot(
  '$_ENV, putenv, ini_set, error handlers, globals, statics and connections are kept',
  { before: 'function counter() { static $n = 0; return ++$n; }' },
  async (worker) => {
    await worker.run(`$_ENV['A'] = 1; putenv('B=2'); ini_set('precision', '3'); set_error_handler(function () { echo '4,'; }); counter();
    $GLOBALS['db'] = new PDO('sqlite::memory:'); $GLOBALS['db']->exec('CREATE TABLE t AS SELECT 6');`);
    const { text } =
      await worker.run(`echo "$_ENV[A],", getenv('B'), ',', ini_get('precision'), ','; trigger_error('x');
    echo counter() + 3, ',', $GLOBALS['db']->query('SELECT * FROM t')->fetchColumn(), isset($_SERVER['B']) ? '!' : '';`);
    equal(text, '1,2,3,4,5,6');
  },
);

inOneBoot('an uncaught exception is logged and answered with 500', {}, async (worker) => {
  equal((await worker.run("throw new LogicException('boom');")).status, 500);
  equal((await worker.logged(/Uncaught LogicException: boom/)).level, 'error');
  equal((await worker.run("ini_set('display_errors', 1); throw new Error();")).status, 500);
  equal((await worker.run('ob_start(fn () => throw new Error());')).status, 500);
  const handled = await worker.run(
    "set_exception_handler(function ($e) { echo 'page: ', $e->getMessage(); }); throw new Error('x');",
  );
  deepEqual([handled.status, handled.text], [500, 'page: x']);
});

inOneBoot(
  "a warning about the request does not reach the application's error handler",
  {
    files: { 'php.ini': 'max_input_vars=2\npost_max_size=100' },
    before: 'set_error_handler(fn ($_, $text) => throw new ErrorException($text));',
  },
  async (worker) => {
    const show = "json(error_get_last()['message']);";
    match(await worker.value(show, { path: '/?a&b&c&d' }), /Input variables exceeded 2/);
    match(await worker.value(show, { body: 'a'.repeat(200), headers: FORM }), /exceeds the limit of 100 bytes/);
    equal(
      await worker.value("try { trigger_error('own'); } catch (ErrorException $e) { json($e->getMessage()); }"),
      'own',
    );
  },
);

inOneBoot('Fibers run inside a handler, and across requests', {}, async (worker) => {
  const start =
    "$GLOBALS['f'] = new Fiber(function () { echo 'a'; header('X-A: 1'); echo Fiber::suspend(), $_GET['n']; }); $GLOBALS['f']->start(); echo 'b';";
  const { text, headers } = await worker.run(start);
  deepEqual([text, headers['x-a']], ['ab', '1']);
  equal((await worker.run("$GLOBALS['f']->resume('c');", { path: '/?n=2' })).text, 'c2');
  equal((await worker.run('(new Fiber(fn () => throw new Error()))->start();')).status, 500);
});

inOneBoot('a nested frankenphp_handle_request throws', {}, async (worker) => {
  match(
    await worker.value(
      'try { frankenphp_handle_request(fn () => 1); } catch (RuntimeException $e) { json($e->getMessage()); }',
    ),
    /while a request is being handled/,
  );
});

inOneBoot('after fastcgi_finish_request the next request is whole', {}, async (worker) => {
  equal((await worker.run("echo 'early'; fastcgi_finish_request(); echo 'late';")).text, 'early');
  equal((await worker.run("echo 'next';")).text, 'next');
});

inOneBoot(
  'output outside the callback goes to the log',
  { before: 'echo "booting\\n";', between: "echo 'between ', $_SERVER['REQUEST_URI'];" },
  async (worker) => {
    equal((await worker.run("echo 'inside';", { path: '/a' })).text, 'inside');
    await Promise.all([worker.logged(/^booting$/), worker.logged(/^between \/a$/)]);
  },
);

test('exit(), a fatal error and a timeout deliver what was written, free the session and boot again', async (t) => {
  const worker = await serveWorker({
    before: "session_save_path(__DIR__); register_shutdown_function(function () { echo ' shutdown'; });",
  });
  t.after(worker.stop);
  const headers = cookieOf(await worker.run('session_start();'));
  for (const [ending, status] of [
    ['exit;', 200],
    ['(new Fiber(fn () => exit))->start();', 200],
    ["trigger_error('fatal', E_USER_ERROR);", 500],
    ['set_time_limit(1); for (;;);', 500],
  ]) {
    const boot = await worker.boot();
    const answer = await worker.run(`session_start(); $_SESSION['boot'] = $boot; echo 'written'; ${ending}`, {
      headers,
    });
    deepEqual([answer.status, answer.text], [status, 'written shutdown'], ending);
    notEqual(await worker.boot(), boot);
    equal(await worker.value("session_start(); json($_SESSION['boot']);", { headers }), boot);
  }
  await eventually(() => worker.logs().some(({ msg }) => /Maximum execution time/.test(msg)));
  ok(!worker.logs().some(({ msg }) => /failed to boot/.test(msg)));
});

inOneBoot('an object that wraps php://input may outlive its request', {}, async (worker) => {
  const read = `$old = ($GLOBALS['file'] ?? null)?->fread(9); $GLOBALS['file'] = new SplFileObject('php://input');
    $GLOBALS['xml'] = XMLReader::open('php://input'); json([$old ?? '', $GLOBALS['file']->fread(3)]);`;
  for (const body of ['<a/>', '<b/>', '<c/>']) deepEqual(await worker.value(read, { body }), ['', body.slice(0, 3)]);
});

inOneBoot(
  "SID does not keep the last session's id",
  { files: { 'php.ini': 'session.use_only_cookies=0' } },
  async (worker) => {
    match(await worker.value('session_save_path(__DIR__); session_start(); json(SID);'), /^PHPSESSID=/);
    equal(await worker.value('json(SID);'), '');
  },
);

inOneBoot(
  'what an application loads once is not taken for a leak',
  { between: "$cache ??= str_repeat('x', 70 << 20);" },
  async (worker) => {
    for (let i = 0; i < 3; i++) await worker.run('');
  },
);
