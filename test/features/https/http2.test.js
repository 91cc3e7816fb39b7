// What PHP sees and sends over HTTP/2, in both modes.
import { deepEqual, doesNotMatch, equal, match, ok, rejects } from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { after, before, describe, test } from 'node:test';
import { APP, MODES, modeFlags, version } from '../../support/app.js';
import { http2Session, openStream } from '../../support/http2.js';
import { eventually } from '../../support/processes.js';
import { mark, marked } from '../../support/scripts.js';
import { multipart } from '../../support/server.js';
import { serveTls } from '../../support/tls.js';
import { running } from '../../support/worker.js';

const FILES = {
  'index.php': APP,
  'version.php': version(1),
  'sub/index.php':
    '<?php echo json_encode([$_SERVER["SCRIPT_NAME"], $_SERVER["PATH_INFO"] ?? null, basename(getcwd())]);',
  'php.ini': 'output_buffering=0',
  'broken.php': '<?php if (',
  'site.css': 'body { color: red }',
  'café menu.txt': 'accents',
  'large.bin': randomBytes(3 << 20),
  'docs/index.html': '<h1>docs',
  'avatar.jpg': '<?php echo strtoupper("executed");',
  '.env': 'HIDDEN',
  '.well-known/security.txt': 'Contact',
  'ephpm.toml': 'server.max_body_size = "4MB"\nphp.ini_overrides = { "session.save_path" = "." }',
};
const DUMP = `$server = array_diff_key($_SERVER, array_flip(['REMOTE_PORT', 'REQUEST_TIME', 'REQUEST_TIME_FLOAT', 'HTTP_CONNECTION']));
  json(['server' => $server, 'get' => $_GET, 'post' => $_POST, 'cookie' => $_COOKIE, 'request' => $_REQUEST,
    'headers' => array_diff_key(getallheaders(), ['Connection' => 1]), 'filtered' => filter_input(INPUT_GET, 'a'),
    'input' => bin2hex(file_get_contents('php://input'))]);`;
const asBytes = (text) => Buffer.from(text).toString('latin1');

for (const mode of MODES) {
  describe(mode, () => {
    let server, session;
    before(async () => {
      server = await serveTls({ files: FILES, args: modeFlags(mode) });
      session = await http2Session(server);
    });
    after(() => {
      session?.destroy();
      return server?.stop();
    });
    const send = (path, options) => server.send(path, { session, ...options });
    const run = (code, { path = '/', headers, ...options } = {}) =>
      send(path, { ...options, headers: { ...headers, ...running(code) } });
    const dump = async (options) => JSON.parse((await run(DUMP, options)).text);

    test('PHP sees the same request as over HTTP/1.1', async () => {
      const form = { 'Content-Type': 'application/x-www-form-urlencoded' };
      const requests = [
        { path: '/2026/a%20post/?a=1&b[]=2' },
        { path: '/caf%E9' },
        {
          headers: { Authorization: `Basic ${btoa('ann:p:w')}`, 'X-Name': asBytes('Zoë 日本'), 'X-Twice': ['a', 'b'] },
        },
        { headers: { Proxy: 'x', 'X-Role': 'guest', X_Role: 'admin', constructor: 'c', 'X-Empty': '' } },
        { body: 'a=x%26b%3Dy', headers: form },
        { body: '{broken', headers: { 'Content-Type': 'nonsense' } },
        ...['PROPFIND', 'MKCOL', 'PATCH', 'DELETE', 'OPTIONS'].map((method) => ({
          method,
          body: 'x',
          headers: { 'Content-Length': 1 },
        })),
      ];
      for (const request of requests) {
        const named = { ...request, headers: { Host: 'Example.test:8443', ...request.headers } };
        const [one, two] = [await dump({ ...named, over: 'TLS', session: undefined }), await dump(named)];
        deepEqual([one.server.SERVER_PROTOCOL, two.server.SERVER_PROTOCOL], ['HTTP/1.1', 'HTTP/2.0']);
        deepEqual({ ...two, server: { ...two.server, SERVER_PROTOCOL: 'HTTP/1.1' } }, one);
      }
    });

    test('the CGI variables say HTTPS, and the host comes from :authority', async () => {
      const seen = (await dump({ path: '/a?b=c', headers: { Host: 'Example.test:8443', Proxy: 'x' } })).server;
      deepEqual(
        [
          'HTTPS',
          'REQUEST_SCHEME',
          'HTTP_HOST',
          'SERVER_NAME',
          'SERVER_PORT',
          'REMOTE_ADDR',
          'REQUEST_URI',
          'HTTP_PROXY',
        ].map((name) => seen[name]),
        ['on', 'https', 'Example.test:8443', 'example.test', String(server.port), '127.0.0.1', '/a?b=c', undefined],
      );
      equal((await send('/', { headers: { Host: 'a..b' } })).status, 400);
      equal((await send('/', { method: 'BREW' })).status, 200);
    });

    test('split cookies are joined', async () => {
      const many = Array.from({ length: 200 }, (_, i) => `c${i}=${i}`);
      const seen = await dump({ headers: { Cookie: ['a=1', 'b=x%20y', ...many] } });
      deepEqual([seen.cookie.a, seen.cookie.b, seen.cookie.c199], ['1', 'x y', '199']);
      match(seen.server.HTTP_COOKIE, /^a=1; b=x%20y; c0=0; /);
    });

    test('a body of unknown length goes there and back', async () => {
      const body = randomBytes(3 << 20);
      const code = 'header("X-Length: $_SERVER[CONTENT_LENGTH]"); readfile("php://input");';
      const { bytes, headers } = await run(code, { method: 'PUT', body });
      ok(bytes.equals(body));
      equal(headers['x-length'], String(body.length));
    });

    test('an upload arrives, with a length and without', async () => {
      const file = randomBytes(300_000);
      const { body, headers } = multipart({ title: 'naïve', f: file });
      for (const length of [{}, { 'Content-Length': body.length }]) {
        const { text } = await run('echo $_POST["title"], md5_file($_FILES["f"]["tmp_name"]);', {
          body,
          headers: { ...headers, ...length },
        });
        equal(text, `naïve${createHash('md5').update(file).digest('hex')}`);
      }
    });

    test('a body that is too large gets 413, and one that is expected gets 100', async () => {
      const body = Buffer.alloc(5 << 20);
      equal((await run('', { body })).status, 413);
      const refused = await run('', { body, headers: { 'Content-Length': body.length, Expect: '100-continue' } });
      deepEqual([refused.status, refused.interim], [413, []]);
      const { text, interim } = await run('readfile("php://input");', {
        body: 'x',
        headers: { Expect: '100-continue' },
      });
      deepEqual([text, interim.map(({ statusCode }) => statusCode)], ['x', [100]]);
    });

    test('headers that HTTP/2 forbids are dropped, and repeated ones arrive', async () => {
      const lines = [
        ...['Connection: close', 'Keep-Alive: 5', 'Transfer-Encoding: chunked', 'Upgrade: h2c', 'TE: gzip'],
        ...['Proxy-Connection: close', 'HTTP2-Settings: x', ':status: 500', 'Set-Cookie: a=1', 'Set-Cookie: b=2'],
        ...[
          'X-Content-Type-Options: nosniff',
          'X-Content-Type-Options: nosniff',
          'Content-Language: de',
          'Content-Language: fr',
        ],
        ...['X-Name: Zoë 日本', 'X-Empty:', 'X-Control: a\u0001', 'Constructor: c', '__proto__: p'],
      ];
      const code = `foreach (json_decode('${JSON.stringify(lines)}') as $line) header($line, false); echo 'sent';`;
      const { status, text, headers } = await run(code);
      deepEqual([status, text, headers['set-cookie']], [200, 'sent', ['a=1', 'b=2']]);
      deepEqual(
        ['x-content-type-options', 'content-language', 'x-name', 'x-empty', 'x-control', 'constructor'].map(
          (name) => headers[name],
        ),
        ['nosniff', 'de, fr', asBytes('Zoë 日本'), '', 'a', 'c'],
      );
      doesNotMatch(Object.keys(headers).join(), /connection|keep-alive|transfer|upgrade|\bte\b|settings/);
    });

    test('the status is what the script sets', async () => {
      const statusOf = async (line) => (await run(`header('${line}');`)).status;
      deepEqual(
        [await statusOf('HTTP/1.1 418 Teapot'), await statusOf('Status: 404 No'), await statusOf('Location:/next')],
        [418, 404, 302],
      );
      equal(await statusOf('HTTP/1.1 999 Denied'), 500);
    });

    test('204, 205, 304 and HEAD carry no body', async () => {
      for (const ending of ['', 'flush(); echo "more";']) {
        for (const code of [204, 205, 304]) {
          const { status, text } = await run(`http_response_code(${code}); echo 'body'; ${ending}`);
          deepEqual([status, text], [code, '']);
        }
        const { status, text } = await run(`echo 'body'; ${ending}`, { method: 'HEAD' });
        deepEqual([status, text], [200, '']);
      }
    });

    test('a wrong Content-Length spoils that response alone', async () => {
      equal((await run('header("Content-Length: 2"); echo "abc";')).text, 'ab');
      await rejects(run('header("Content-Length: 9"); echo "abc";'), /reset/);
      equal((await send('/')).text, '1');
    });

    test('flush() sends at once, and Early Hints come before it', async () => {
      const code = `header('Link: </a.css>; rel=preload'); headers_send(103); wait_for('hinted');
        echo 'first'; flush(); wait_for('read'); echo 'second';`;
      const { bytes, interim, done } = openStream(session, { headers: running(code) });
      await eventually(() => interim.length > 0);
      deepEqual([interim[0].statusCode, interim[0].headers.link], [103, '</a.css>; rel=preload']);
      mark(server, 'hinted');
      await eventually(() => bytes().toString() === 'first');
      mark(server, 'read');
      const { text, headers } = await done;
      deepEqual([text, headers.link], ['firstsecond', '</a.css>; rel=preload']);
    });

    test('fastcgi_finish_request() ends the stream', async () => {
      equal((await run('echo "early"; fastcgi_finish_request(); wait_for("ended"); mark("went-on");')).text, 'early');
      mark(server, 'ended');
      await marked(server, 'went-on');
    });

    test('a script learns that its stream was cancelled, and the connection goes on', async () => {
      const code = `ignore_user_abort(true); while (!connection_aborted()) { echo 'x'; flush(); usleep(5000); } mark('aborted');`;
      const { stream, bytes } = openStream(session, { headers: running(code) });
      await eventually(() => bytes().length > 0);
      stream.close(8);
      await marked(server, 'aborted');
      equal((await send('/')).text, '1');
    });

    test('a session follows its cookie and no one else', async () => {
      const code = 'session_start(); echo $_SESSION["n"] = ($_SESSION["n"] ?? 0) + 1;';
      const headers = { Cookie: (await run(code)).headers['set-cookie'][0].split(';')[0] };
      deepEqual([(await run(code, { headers })).text, (await run(code)).text], ['2', '1']);
    });

    test('a script that fails gets 500, and the next one runs', async () => {
      const failures = ['throw new Exception();', 'str_repeat("x", 1 << 30);', 'set_time_limit(1); for (;;);'];
      for (const code of failures) equal((await run(code)).status, 500, code);
      equal((await run('echo "bye"; exit;')).text, 'bye');
      equal((await run('echo opcache_get_status(false)["opcache_enabled"];')).text, '1');
      equal((await send('/broken.php')).status, 500);
    });

    test('static files have types, validators and ranges', async () => {
      const { headers } = await send('/site.css');
      match(headers['content-type'], /^text\/css/);
      equal((await send('/site.css', { headers: { 'If-None-Match': headers.etag } })).status, 304);
      const part = await send('/site.css', { headers: { Range: 'bytes=0-3' } });
      deepEqual([part.status, part.text], [206, 'body']);
      equal((await send('/site.css', { method: 'HEAD' })).headers['content-length'], '19');
      equal((await send('/site.css', { body: 'x' })).status, 405);
      equal((await send('/caf%C3%A9%20menu.txt')).text, 'accents');
      ok((await send('/large.bin')).bytes.equals(FILES['large.bin']));
    });

    test('routing is the same, and nothing private is sent', async () => {
      equal((await send('/docs?x=1')).headers.location, '/docs/?x=1');
      equal((await send('/docs/')).text, '<h1>docs');
      equal((await send('/.well-known/security.txt')).text, 'Contact');
      deepEqual(JSON.parse((await send('/sub/index.php/a%20b')).text), ['/sub/index.php', '/a b', 'sub']);
      const paths = [
        '/.env',
        '/%2eenv',
        '/index.php%00',
        '/index.ph%70',
        '/%2e%2e/x',
        '/avatar.jpg/x.php',
        '/tls/key.pem',
      ];
      for (const path of paths) doesNotMatch((await send(path)).text, /HIDDEN|<\?php|EXECUTED|PRIVATE/, path);
    });

    test('many streams at once keep their own output', async () => {
      const answers = await Promise.all(
        Array.from({ length: 100 }, (_, i) => run(`echo str_repeat('${i},', ${i * 3000});`)),
      );
      for (const [i, { text }] of answers.entries()) ok(text === `${i},`.repeat(i * 3000), `stream ${i}`);
    });
  });
}
