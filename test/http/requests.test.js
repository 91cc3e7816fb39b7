// @tags sanitize branches
import { deepEqual, doesNotMatch, equal, match, ok } from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { after, before, test } from 'node:test';
import { tempDir } from '../support/files.js';
import { eventually } from '../support/processes.js';
import { isMarked, script } from '../support/scripts.js';
import { CLOSE, get, multipart, serve } from '../support/server.js';

const LIMIT = 4 << 20;
const temp = tempDir();
const md5 = (bytes) => createHash('md5').update(bytes).digest('hex');
let server, dump;

before(async () => {
  server = await serve({ env: { EPHPM_SERVER__MAX_BODY_SIZE: '4MB', TMPDIR: temp, FROM_OUTSIDE: 'yes' } });
  dump = script(
    server,
    `json(['server' => $_SERVER, 'get' => $_GET, 'post' => $_POST, 'cookie' => $_COOKIE, 'request' => $_REQUEST,
      'headers' => getallheaders(), 'input' => md5(file_get_contents('php://input'))]);`,
  );
});
after(() => server.stop());

test('$_SERVER is what nginx and PHP-FPM give', async () => {
  const { server: found } = await server.json(`${dump}/a%20b?x=%20`, {
    headers: { Host: 'Example.com:81', 'X-One': '1' },
  });
  const expected = {
    REQUEST_METHOD: 'GET',
    REQUEST_URI: `${dump}/a%20b?x=%20`,
    QUERY_STRING: 'x=%20',
    SCRIPT_NAME: dump,
    SCRIPT_FILENAME: server.dir + dump,
    PATH_INFO: '/a b',
    PATH_TRANSLATED: `${server.dir}/a b`,
    PHP_SELF: `${dump}/a b`,
    DOCUMENT_ROOT: server.dir,
    CONTENT_TYPE: '',
    CONTENT_LENGTH: '',
    SERVER_NAME: 'example.com',
    SERVER_ADDR: '127.0.0.1',
    SERVER_PORT: String(server.port),
    SERVER_PROTOCOL: 'HTTP/1.1',
    REQUEST_SCHEME: 'http',
    REMOTE_ADDR: '127.0.0.1',
    HTTP_HOST: 'Example.com:81',
    HTTP_X_ONE: '1',
    HTTPS: undefined,
    FRANKENPHP_WORKER: undefined,
    FROM_OUTSIDE: 'yes',
  };
  deepEqual(Object.fromEntries(Object.keys(expected).map((name) => [name, found[name]])), expected);
  match(found.SERVER_SOFTWARE, /^ephpm\/[\d.]+ \(FrankenPHP compatible\)$/);
  equal((await server.json(dump)).server.PATH_INFO, undefined);
});

test('getenv and filter_input see the request, which hides no real variable', async () => {
  const path = script(
    server,
    "putenv('HTTP_X_A=own'); json([getenv('REMOTE_ADDR'), getenv('HTTP_X_A'), getenv('HTTP_PROXY'), filter_input(INPUT_SERVER, 'HTTP_X_A')]);",
  );
  deepEqual(await server.json(path, { headers: { 'X-A': 'sent', Proxy: 'x' } }), ['127.0.0.1', 'own', false, 'sent']);
});

test('headers: repeats are joined, and names that could pass for others are dropped', async () => {
  const lines =
    'Cookie: a=1\r\nCookie: b=2\r\nx-list: 1\r\nX-LIST: 2\r\nX_List: 3\r\nX.List: 4\r\nAuthorization: Basic YTpiOmM=\r\n';
  const answer = JSON.parse((await server.raw(get(dump, lines + CLOSE))).replace(/^[^{]*|[^}]*$/g, ''));
  deepEqual([answer.cookie, answer.server.HTTP_X_LIST], [{ a: '1', b: '2' }, '1, 2']);
  deepEqual(Object.keys(answer.headers), ['Host', 'Cookie', 'X-List', 'Authorization', 'Connection']);
  deepEqual([answer.server.PHP_AUTH_USER, answer.server.PHP_AUTH_PW], ['a', 'b:c']);
});

test('a form, with $_REQUEST in the production order', async () => {
  const headers = { 'Content-Type': 'application/x-www-form-urlencoded', Cookie: 'c=1' };
  const answer = await server.json(`${dump}?a=get&g=1`, { body: 'a=post', headers });
  deepEqual([answer.post, answer.request, answer.input], [{ a: 'post' }, { a: 'post', g: '1' }, md5('a=post')]);
});

test('bodies of every size arrive whole, with or without a length', async () => {
  for (const size of [1, 65_536, 65_537, LIMIT]) {
    const body = randomBytes(size);
    for (const headers of [{}, { 'Transfer-Encoding': 'chunked' }]) {
      const answer = await server.json(dump, { method: 'PUT', body, headers });
      deepEqual([answer.input, answer.server.CONTENT_LENGTH], [md5(body), String(size)]);
    }
  }
});

test('a request that offers an upgrade is served as it is', async () => {
  const answer = await server.json(dump, { body: 'data', headers: { Connection: 'Upgrade', Upgrade: 'h2c' } });
  equal(answer.input, md5('data'));
});

test('an upload above 2 MB is accepted, and removed afterwards', async () => {
  const file = randomBytes(3 << 20);
  const path = script(server, "$f = $_FILES['f']['tmp_name']; json([is_uploaded_file($f), md5_file($f), $_POST]);");
  deepEqual(await server.json(path, multipart({ f: file, title: 'é' })), [true, md5(file), { title: 'é' }]);
  await eventually(() => readdirSync(temp).length === 0);
});

test('too large a body gets 413, and PHP does not run', async () => {
  const path = script(server, "mark('ran');");
  for (const headers of [{}, { 'Transfer-Encoding': 'chunked' }]) {
    const { status, text } = await server.send(path, { body: Buffer.alloc(LIMIT + 1), headers });
    deepEqual([status, text], [413, `413 Payload Too Large\nThe request body may be up to ${LIMIT} bytes.\n`]);
  }
  await server.logged(/server\.max_body_size/);
  ok(!isMarked(server, 'ran'));
});

test('100 Continue is sent only for a body that will be read', async () => {
  const head = (size) =>
    `POST ${dump} HTTP/1.1\r\nHost: t\r\nExpect: 100-continue\r\nContent-Length: ${size}\r\n${CLOSE}\r\n`;
  const refused = await server.connect();
  refused.write(head(LIMIT + 1));
  match(await refused.until(/bytes\.\n/), /^HTTP\/1\.1 413/);
  refused.socket.destroy();

  const accepted = await server.connect();
  accepted.write(head(2));
  await accepted.until(/^HTTP\/1\.1 100 Continue/);
  accepted.write('ok');
  match(await accepted.closed, new RegExp(md5('ok')));
});

test('a body that is cut short never reaches PHP', async () => {
  const connection = await server.connect();
  connection.socket.end(
    `POST ${script(server, "mark('short');")} HTTP/1.1\r\nHost: t\r\nContent-Length: 200000\r\n\r\n${'x'.repeat(100_000)}`,
  );
  await connection.closed;
  await server.send(dump);
  ok(!isMarked(server, 'short'));
});

test('a body that cannot be stored gets 500, and the log says why', async (t) => {
  const broken = await serve({ files: { 'index.php': 'ran' }, env: { TMPDIR: '/nonexistent' } });
  t.after(broken.stop);
  equal((await broken.send('/', { body: Buffer.alloc(1 << 20) })).status, 500);
  await broken.logged(/ENOENT.*\/nonexistent/);
  equal(await broken.text('/', { body: 'small' }), 'ran');
});

test('malformed requests get 400 or 431', async () => {
  for (const [request, status] of [
    [`GET / HTTP/1.1\r\n${CLOSE}\r\n`, 400],
    [`GET / HTTP/1.1\r\nHost: a/b\r\n${CLOSE}\r\n`, 400],
    [get('/', `Host: second\r\n${CLOSE}`), 400],
    [get('/%zz', CLOSE), 400],
    [get('/', 'X-A: a\0b\r\n'), 400],
    [get('/', 'Content-Length: 1\r\nTransfer-Encoding: chunked\r\n'), 400],
    [get('/', `X-A: ${'a'.repeat(66_000)}\r\n`), 431],
  ]) {
    match(await server.raw(request), new RegExp(`^HTTP/1.1 ${status}`), request.slice(0, 80));
  }
  equal((await server.send(dump, { headers: { Cookie: `a=${'a'.repeat(60_000)}` } })).status, 200);
});

test('HTTP/1.0 needs no Host, and gets no chunks', async () => {
  const path = script(
    server,
    "echo $_SERVER['SERVER_NAME']; ob_flush(); flush(); echo ' ', $_SERVER['SERVER_PROTOCOL'];",
  );
  const answer = await server.raw(`GET ${path} HTTP/1.0\r\n\r\n`);
  match(answer, /\r\n\r\n127\.0\.0\.1 HTTP\/1\.0$/);
  doesNotMatch(answer, /chunked/);
});

test('pipelined requests run in order', async () => {
  const path = script(
    server,
    "usleep((int) $_GET['wait']); file_put_contents('order', $_GET['n'], FILE_APPEND); echo '<', file_get_contents('order'), file_get_contents('php://input'), '>';",
  );
  const post = `POST ${path}?n=2&wait=0 HTTP/1.1\r\nHost: t\r\nContent-Length: 1\r\n\r\nB`;
  const answer = await server.raw(get(`${path}?n=1&wait=100000`) + post + get(`${path}?n=3&wait=0`, CLOSE));
  deepEqual(answer.match(/<\w+>/g), ['<1>', '<12B>', '<123>']);
});

test("a session's requests take turns, and lose no write", async () => {
  const path = script(
    server,
    "session_save_path(__DIR__); session_start(); $n = $_SESSION['n'] ?? 0; usleep(2000); echo $_SESSION['n'] = $n + 1;",
  );
  const headers = { Cookie: (await server.send(path)).headers['set-cookie'][0].split(';')[0] };
  await Promise.all(Array.from({ length: 20 }, () => server.send(path, { headers })));
  deepEqual([await server.text(path, { headers }), await server.text(path)], ['22', '1']);
});

test('stream_select works while more than 1,024 connections are open', async () => {
  const idle = [];
  while (idle.length < 1100) idle.push(await server.connect());
  const path = script(
    server,
    "$read = [popen('echo', 'r')]; $none = null; json(stream_select($read, $none, $none, 30));",
  );
  equal(await server.json(path), 1);
  for (const { socket } of idle) socket.destroy();
});

test('a script that runs again at once starts in its own folder, wherever it went before', async (t) => {
  const code = "<?php echo basename(getcwd()), ',', basename(exec('pwd')), ';'; if ($_GET) chdir('/');";
  const quick = "<?php echo basename(getcwd()), ',', count(get_included_files()), ';'; if ($_GET) chdir('/');";
  const own = await serve({ files: { 'a/x.php': quick, 'b/x.php': quick, 'a/y.php': code }, args: ['--workers', '1'] });
  t.after(own.stop);
  const paths = Array(100).fill(['/a/x.php', '/a/x.php?go', '/a/x.php', '/b/x.php', '/b/x.php']).flat();
  const text = await own.raw([...paths, '/a/y.php?go'].map((path) => get(path)).join('') + get('/a/y.php', CLOSE));
  deepEqual(text.match(/\w*,\w+;/g), [...paths.map((path) => `${path[1]},1;`), 'a,a;', 'a,a;']);
});
