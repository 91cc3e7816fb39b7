// @tags sanitize branches
import { deepEqual, doesNotMatch, equal, match, ok, rejects } from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { get as httpGet } from 'node:http';
import { after, before, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '../support/processes.js';
import { isMarked, mark, marked, script } from '../support/scripts.js';
import { CLOSE, get, serve } from '../support/server.js';

// One thread, so that each test also shows that the thread is free again, and clean.
let server, hello;
before(async () => {
  server = await serve({ args: ['--workers', '1'] });
  hello = script(server, "echo 'hello';");
});
after(() => server.stop());

const answerOf = (code, options) => server.send(script(server, code), options);
const unread = async (path) => (await once(httpGet(server.url + path, { agent: false }), 'response'))[0];

test('the status comes from a status line, a code or a Status header', async () => {
  for (const [code, ...expected] of [
    ["header('HTTP/1.1 418 Short And Stout');", 418, 'Short And Stout'],
    ['http_response_code(201);', 201, 'Created'],
    ["header('Status: 404 Gone Away');", 404, 'Gone Away'],
    ["header('Location: /x');", 302, 'Found'],
    ['http_response_code(101);', 500, 'Internal Server Error'],
    ['http_response_code(12345);', 500, 'Internal Server Error'],
    ["header('Status: fine');", 500, 'Internal Server Error'],
  ]) {
    const { status, reason, headers } = await answerOf(code);
    deepEqual([status, reason, headers.status], [...expected, undefined], code);
  }
});

test('an invalid header is dropped and logged, and the rest are sent', async () => {
  const { headers, text } =
    await answerOf(`header('Bad Name: x'); header('no colon'); header(': x'); header("X-Bell: a\\x07b");
    header('Transfer-Encoding: chunked'); header('Trailer: X'); header('Content-Length: many'); header('X-Empty:'); echo 'body';`);
  deepEqual([text, headers['x-bell'], headers['x-empty'], headers['content-length']], ['body', 'a b', '', '4']);
  await server.logged(/invalid response header: Bad Name/);
});

test('header bytes are not re-encoded, however the response is sent', async () => {
  const value = 'attachment; filename="é日.txt"';
  for (const rest of ['', "echo 'ab';", "headers_send(); flush(); echo 'ab';", "echo str_repeat('a', 200000);"]) {
    for (const length of ['', "header('Content-Length: 0');"]) {
      const { headers } = await answerOf(`${length} header('Content-Disposition: ${value}'); ${rest}`);
      equal(Buffer.from(headers['content-disposition'], 'latin1').toString(), value, length + rest);
    }
  }
});

test('headers of more than a megabyte give 500', async () => {
  equal((await answerOf("header('X-Big: ' . str_repeat('a', 1 << 20));")).status, 500);
});

test('the response header functions', async () => {
  const { text } = await answerOf(
    "header_remove(); header('X-A:  1'); json([apache_response_headers(), frankenphp_response_headers()]);",
  );
  deepEqual(JSON.parse(text), [{ 'X-A': '1' }, { 'X-A': '1' }]);
});

test('output past Content-Length, or where no body belongs, cannot pass for the next response', async () => {
  const forged = "echo 'ab', str_repeat('FORGED', 400000);";
  for (const head of ["header('Content-Length: 2');", 'http_response_code(204);', 'http_response_code(304);']) {
    const answer = await server.raw(get(script(server, head + forged)) + get(hello, CLOSE));
    match(answer, /\r\n\r\n(ab)?HTTP\/1\.1 200 OK.*hello$/s);
    doesNotMatch(answer, /FORGED/);
  }
});

test('output short of Content-Length closes the connection', async () => {
  await rejects(answerOf("header('Content-Length: 10'); echo 'abc';"), /aborted/);
  await server.logged(/7 bytes less than its Content-Length/);
  equal(await server.text(hello), 'hello');
});

test('HEAD keeps the Content-Length that the script set', async () => {
  const { headers, text } = await answerOf("header('Content-Length: 3'); echo 'abc';", { method: 'HEAD' });
  deepEqual([headers['content-length'], text], ['3', '']);
});

test('flush() sends at once', async () => {
  const connection = await server.connect();
  connection.write(get(script(server, "echo 'one'; ob_flush(); flush(); wait_for('one'); echo 'two';"), CLOSE));
  doesNotMatch(await connection.until(/one/), /two/);
  mark(server, 'one');
  match(await connection.closed, /two\r\n0\r\n\r\n$/);
});

test('from PHP 8.4 on, flush() commits the headers even while the output is still buffered', async () => {
  const { status, text } = await answerOf("echo PHP_VERSION_ID; flush(); @header('Location: /next');");
  equal(status, Number(text) >= 80400 ? 200 : 302);
});

test('a stream that can no longer reach its client is ended', async () => {
  const stream = "for (;;) { echo str_repeat('data', 256); ob_flush(); flush(); usleep(1000); }";
  await answerOf(stream, { method: 'HEAD' });
  await answerOf(`header('Content-Length: 4'); ${stream}`);
  equal(await server.text(hello), 'hello');
});

test('a shutdown function cannot run for ever after a timeout', async () => {
  equal(
    (await answerOf('register_shutdown_function(function () { for (;;); }); set_time_limit(1); while (1);')).status,
    500,
  );
});

test('Early Hints come before the response, which keeps their headers', async () => {
  const path = script(
    server,
    "header('Link: </é.css>; rel=preload'); headers_send(103); header('X-Late: 1'); echo 'body';",
  );
  const { interim, status, headers, text } = await server.send(path);
  deepEqual(
    interim.map((one) => [one.statusCode, one.headers.link, one.headers['x-late']]),
    [[103, headers.link, undefined]],
  );
  deepEqual([status, headers['x-late'], text], [200, '1', 'body']);
  match(await server.raw(`GET ${path} HTTP/1.0\r\n\r\n`), /^HTTP\/1\.1 200/);
  equal((await answerOf('for ($i = 0; $i < 99; $i++) headers_send(103);')).interim.length, 16);
  deepEqual(JSON.parse((await answerOf('headers_send(202); json([headers_sent(), http_response_code()]);')).text), [
    true,
    202,
  ]);
});

test('frankenphp_log writes a structured line, whose context cannot replace its fields', async () => {
  await answerOf(`frankenphp_log('paid', FRANKENPHP_LOG_LEVEL_WARN, ['level' => 'x', 'id' => PHP_INT_MAX, 'n' => [1.5, "é\\xff"]]);
    frankenphp_log('hidden', FRANKENPHP_LOG_LEVEL_DEBUG); frankenphp_log('plain');`);
  const { level, context } = await server.logged(/^paid$/);
  deepEqual([level, context], ['warn', { level: 'x', id: '9223372036854775807', n: [1.5, 'é\ufffd'] }]);
  equal((await server.logged(/^plain$/)).level, 'info');
  ok(!server.logs().some(({ msg }) => msg === 'hidden'));
});

test('fastcgi_finish_request ends the response, and the script goes on', async () => {
  const { text } = await answerOf(`echo 'early'; $first = fastcgi_finish_request(); wait_for('answered');
    echo str_repeat('late', 1 << 20); flush(); mark('after', json_encode([$first, frankenphp_finish_request()]));`);
  equal(text, 'early');
  mark(server, 'answered');
  equal(await marked(server, 'after'), '[true,false]');
});

test('a fatal error gives 500 and a log line, and shows nothing', async () => {
  for (const [code, pattern] of [
    ["throw new Exception('boom');", /Uncaught Exception: boom/],
    ['syntax error', /Parse error/],
    ["ini_set('memory_limit', '8M'); for ($a = [];;) $a[] = str_repeat('x', 9999);", /Allowed memory size of 8388608/],
    ['function f() { f(); } f();', /Allowed memory size of 134217728/],
    ['set_time_limit(1); for (;;);', /Maximum execution time of 1 second/],
  ]) {
    const path = script(server, code);
    const { status, text } = await server.send(path);
    deepEqual([status, text, await server.text(hello)], [500, '', 'hello']);
    const { level, source, msg } = await eventually(() => server.logs().find(({ url }) => url === path));
    deepEqual([level, source], ['error', 'php']);
    match(msg, pattern);
  }
});

test('max_execution_time does not count waiting', async () => {
  equal((await answerOf("set_time_limit(1); usleep(1300000); echo 'alive';")).text, 'alive');
});

test('a script ends when its client leaves, unless it ignores that', async () => {
  for (const ignore of [0, 1]) {
    const response = await unread(
      script(
        server,
        `ignore_user_abort(${ignore}); $reached = 'no';
        register_shutdown_function(function () use (&$reached) { mark('left${ignore}', connection_status() . $reached); });
        while (!connection_aborted()) { echo '.'; ob_flush(); flush(); usleep(5000); }
        $reached = 'yes';`,
      ),
    );
    response.destroy();
    equal(await marked(server, `left${ignore}`), ignore ? '1yes' : '1no');
  }
});

test('a queued request whose client has left is not run', async () => {
  const blocking = answerOf("mark('blocking'); wait_for('unblock');");
  await marked(server, 'blocking');
  const connection = await server.connect();
  connection.socket.end(get(script(server, "mark('abandoned');")));
  await connection.closed;
  await server.send('/missing.txt');
  mark(server, 'unblock');
  await blocking;
  await server.send(hello);
  ok(!isMarked(server, 'abandoned'));
});

const numbered = (megabytes, name) =>
  `$h = hash_init('md5'); for ($i = 0; $i < ${megabytes} * 16; $i++) { echo $s = str_pad("$i", 65536); hash_update($h, $s); }
  mark('${name}', hash_final($h));`;

async function digest(response) {
  const hash = createHash('md5');
  for await (const chunk of response) hash.update(chunk);
  return hash.digest('hex');
}

test('a client that does not read holds no thread', async () => {
  const response = await unread(script(server, numbered(40, 'spooled')));
  const expected = await marked(server, 'spooled');
  equal(await server.text(hello), 'hello');
  equal(await digest(response), expected);
});

test('past the buffer the script waits, and nothing is lost', async () => {
  const response = await unread(script(server, numbered(150, 'waited')));
  await sleep(1500);
  ok(!isMarked(server, 'waited'));
  equal(await digest(response), await marked(server, 'waited'));
});

test('with no temp folder, a slow client still gets every byte', async (t) => {
  const broken = await serve({ env: { TMPDIR: '/nonexistent' } });
  t.after(broken.stop);
  const [response] = await once(
    httpGet(broken.url + script(broken, numbered(30, 'held')), { agent: false }),
    'response',
  );
  await broken.logged(/Cannot buffer the response/);
  equal(await digest(response), await marked(broken, 'held'));
});

test('endless output stops when the client leaves', async () => {
  const response = await unread(script(server, "for (;;) echo str_repeat('x', 99999);"));
  await sleep(300);
  response.destroy();
  equal(await server.text(hello), 'hello');
});

test('long responses stay apart while clients read slowly, leave, and outnumber the shared blocks', async () => {
  const path = script(server, 'foreach ([3000000, 9000, 2000000] as $size) echo str_repeat($_GET["c"], $size);');
  const letters = [...'abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ'];
  const responses = [];
  for (const letter of letters) responses.push(await unread(`${path}?c=${letter}`));
  for (const [i, response] of responses.entries()) {
    if (i % 3 === 0) {
      response.destroy();
      ok((await server.send(`${path}?c=-`)).bytes.equals(Buffer.alloc(5_009_000, '-')));
    } else {
      ok(Buffer.concat(await response.toArray()).equals(Buffer.alloc(5_009_000, letters[i])), letters[i]);
    }
  }
});

test('a response is the same whether or not its connection stays open', async () => {
  for (const code of [
    '',
    'header("X-A: \\xe9"); setcookie("a", "1"); setcookie("b", "2"); echo "\\xff\\0é";',
    'header("HTTP/1.1 299 Odd"); header("Content-Disposition: inline; filename=é"); echo 1;',
    'http_response_code(799); echo str_repeat("x", 8192);',
    'header("Date: then"); header("Content-Length: 1"); echo 12;',
  ]) {
    const path = script(server, code);
    const [open, closing] = [await server.send(path), await server.send(path, { agent: false })];
    deepEqual([open.headers.connection, closing.headers.connection], ['keep-alive', 'close']);
    const comparable = ({ status, reason, bytes, headers }) => [
      status,
      reason,
      bytes,
      { ...headers, connection: '', date: headers.date.length },
    ];
    deepEqual(comparable(open), comparable(closing), code);
  }
});

test('a script that flushes tiny chunks without pause does not keep the server from other clients', async () => {
  const path = script(server, "while (!file_exists('enough.mark')) { echo '.'; ob_flush(); flush(); }");
  const ended = once((await unread(path)).resume(), 'end');
  await sleep(300);
  for (let i = 0; i < 20; i++) equal((await server.send('/_ephpm/health')).status, 200);
  mark(server, 'enough');
  await ended;
});
