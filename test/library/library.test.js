// @tags sanitize
// createPhp() and ephpm/fastify. PHP starts once in a process, so each test is a program, which must end by itself.
import { deepEqual, match } from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { nodeRelease } from '../../dist/scripts/lib/third-party.js';
import { APP, version } from '../support/app.js';
import { projectDir, tempDir } from '../support/files.js';
import { run } from '../support/processes.js';

const START = `import { deepEqual, equal, match, ok, rejects } from 'node:assert/strict';
  import { once } from 'node:events';
  import { existsSync, writeFileSync } from 'node:fs';
  import { createServer } from 'node:http';
  import { setTimeout as sleep } from 'node:timers/promises';
  import { createPhp } from 'ephpm';
  const running = (code, init = {}) => ({ ...init, headers: { ...init.headers, 'X-Run': Buffer.from(code).toString('base64') } });
  const mark = (name) => writeFileSync('www/' + name + '.mark', '');
  const marked = async (name) => { while (!existsSync('www/' + name + '.mark')) await sleep(10); };
  const listening = async (server) => (await once(server.listen(0, '127.0.0.1'), 'listening'), 'http://127.0.0.1:' + server.address().port);`;

async function program(code, { files, node = process.execPath, exit = 0 } = {}) {
  const cwd = tempDir({
    'main.mjs': `${START}\n${code}\nconsole.log('end');`,
    'www/index.php': APP,
    'www/version.php': version(1),
    'www/style.css': 'a {}',
    'www/.env': 'secret',
    'www/docs/index.html': 'docs',
    'ephpm.toml': 'this is not read',
    'node_modules/ephpm': { link: projectDir },
    'node_modules/fastify': { link: join(projectDir, 'node_modules/fastify') },
    ...files,
  });
  const { code: status, stdout, stderr } = await run([node, 'main.mjs'], { cwd, timeout: 120_000 });
  deepEqual([status, stdout], [exit, 'end\n'], stderr);
  return stderr;
}

test('the public surface is small, and importing it starts nothing', () =>
  program(`deepEqual(Object.keys(await import('ephpm')), ['PhpException', 'createPhp', 'defineExtension', 'float']);
    await rejects(import('ephpm/dist/src/engine/engine.js'), { code: 'ERR_PACKAGE_PATH_NOT_EXPORTED' });
    ok(!process.report.getReport().sharedObjects.some((path) => path.endsWith('.node')));`));

for (const [mode, major] of [
  ['classic', 20],
  ['worker', 24],
]) {
  const open = `await createPhp({ root: 'www', env: { OWN: 'mine' }, maxBodySize: '3MB', workers: ${mode === 'worker' ? "['www/index.php']" : '[]'} })`;

  test(`${mode}, on Node.js ${major}: fetch() and the handler answer alike`, async () =>
    program(
      `const php = ${open};
      const server = createServer(php.handler);
      const url = await listening(server);
      for (const [way, send] of [['direct', (path, init) => php.fetch(new Request(url + path, init))], ['http', (path, init) => fetch(url + path, init)]]) {
        const page = await send('/a/b?q=1', running(\`http_response_code(201); setcookie('a', '1'); setcookie('b', '2'); header("X-Bytes: \\\\xe9");
          json([$_SERVER['REQUEST_URI'], $_SERVER['HTTP_HOST'], $_GET, $_POST, $_FILES['f']['size'], getenv('OWN'), isset($_SERVER['FRANKENPHP_WORKER'])]);\`,
          { method: 'POST', body: (() => { const form = new FormData(); form.set('k', 'v'); form.set('f', new Blob([Buffer.alloc(2e6)])); return form; })() }));
        deepEqual([page.status, page.headers.getSetCookie(), page.headers.get('x-bytes')], [201, ['a=1', 'b=2'], 'é']);
        deepEqual(await page.json(), ['/a/b?q=1', url.slice(7), { q: '1' }, { k: 'v' }, 2e6, 'mine', ${mode === 'worker'}]);

        const answers = await Promise.all([send('/style.css'), send('/.env'), send('/docs', { redirect: 'manual' }), send('/', { method: 'HEAD' }),
          send('/', running('http_response_code(204);')), send('/style.css', { headers: { Range: 'bytes=0-0' } })]);
        deepEqual(answers.map(({ status }) => status), [200, 404, 301, 200, 204, 206]);
        deepEqual([await answers[0].text(), await answers[3].text(), await answers[5].text()], ['a {}', '', 'a']);

        const stream = (await send('/', running(\`echo 'first'; ob_flush(); flush(); wait_for('\${way}'); echo 'second';\`))).body.getReader();
        equal(Buffer.from((await stream.read()).value).toString(), 'first');
        mark(way);
        equal(Buffer.from((await stream.read()).value).toString(), 'second');

        const large = await send('/', running('for ($i = 0; $i < 300; $i++) echo str_repeat(chr($i % 256), 100000);'));
        await sleep(200);
        ok(Buffer.from(await large.arrayBuffer()).equals(Buffer.concat(Array.from({ length: 300 }, (_, i) => Buffer.alloc(1e5, i)))));

        const endless = (name) => \`ignore_user_abort(true); while (!connection_aborted()) { echo 'x'; ob_flush(); flush(); usleep(5000); } mark('\${name}');\`;
        await (await send('/', running(endless(way + '-cancelled')))).body.cancel();
        await marked(way + '-cancelled');
        const controller = new AbortController();
        const aborted = await send('/', running(endless(way + '-aborted'), { signal: controller.signal }));
        controller.abort();
        await rejects(aborted.text(), { name: 'AbortError' });
        await marked(way + '-aborted');
        await rejects(send('/', running('header("Content-Length: 9"); echo "short";')).then((cut) => cut.text()));
      }
      equal((await php.fetch('/', { method: 'POST', body: Buffer.alloc(4 << 20) })).status, 413);
      await rejects(php.fetch('/', { method: 'POST', duplex: 'half', body: new ReadableStream({ pull: (body) => body.error(new Error('broken')) }) }), /broken/);
      await rejects(php.fetch('/', running('http_response_code(799);')), /cannot have the status 799/);
      equal(await (await php.fetch('https://a.example/', running('echo $_SERVER["HTTPS"], $_SERVER["REMOTE_ADDR"];', { remoteAddress: '192.0.2.1' }))).text(), 'on192.0.2.1');
      await php.close();
      equal((await fetch(url)).status, 503);
      server.close();`,
      { node: await nodeRelease(major) },
    ));
}

test('close() waits for scripts, and cuts off a response that has no end', () =>
  program(`const php = await createPhp({ root: 'www', shutdownTimeout: '1s' });
    const slow = php.fetch('/', running('mark("begun"); usleep(300000); echo "whole"; fastcgi_finish_request(); usleep(100000); mark("after");'));
    const endless = await php.fetch('/', running('for (;;) { echo "x"; ob_flush(); flush(); usleep(10000); }'));
    await marked('begun');
    await Promise.all([php.close(), php.close()]);
    deepEqual([await (await slow).text(), existsSync('www/after.mark')], ['whole', true]);
    await rejects(endless.text(), /cut short/);
    await rejects(php.fetch('/'), /has been closed/);`));

test('applications share one PHP and its extensions, side by side or one after another', () =>
  program(
    `const events = [];
    const own = { name: 'own', onStart: () => events.push('start'), onStop: () => events.push('stop'), functions: { 'own(): int': async () => events.length } };
    const logged = [];
    const first = { root: 'www', extensions: [own, 'queue.ts'], ini: { precision: 3 }, requestTimeout: '2s' };
    const [a, b] = await Promise.all([createPhp({ ...first, env: { APP: 'a' } }), createPhp({ root: 'www', prefix: '/b/', env: { APP: 'b' }, log: (entry) => logged.push(entry) })]);
    const text = async (php, path) => (await php.fetch(path, running('echo getenv("APP"), own(), twice(4), " ", 1 / 3, " ", $_SERVER["SCRIPT_NAME"];'))).text();
    deepEqual([await text(a, '/'), await text(b, '/b/x')], ['a18 0.333 /index.php', 'b18 0.333 /b/index.php']);
    deepEqual(await Promise.all(['/', '/bb', '/b/../x'].map(async (path) => (await b.fetch(path)).status)), [404, 404, 404]);
    equal((await b.fetch('/b/docs?a')).headers.get('location'), '/b/docs/?a');
    await b.fetch('/b/', running('trigger_error("noted", E_USER_WARNING); opcache_reset();'));
    deepEqual([logged[0].level, logged[0].fields.url, /noted/.test(logged[0].message)], ['warn', '/b/', true]);
    await rejects(createPhp({ root: 'www', ini: { precision: 4 } }), /starts once in a process, so ini cannot differ/);
    await a.close();
    equal((await b.fetch('/b/', running('sleep(30);'))).status, 504);
    deepEqual(events, ['start']);
    await b.close();
    const again = await createPhp(first);
    equal(await text(again, '/'), '38 0.333 /index.php');
    await again.close();
    deepEqual(events, ['start', 'stop', 'start', 'stop']);`,
    {
      files: {
        'queue.ts':
          "export default { name: 'queue', workers: { w: { file: 'w.php' } }, functions: { 'twice(int $n): int'(n: number) { return this.workers.w.sendMessage(n); } } };",
        'w.php': '<?php while (frankenphp_handle_request(fn (int $n) => 2 * $n));',
      },
    },
  ));

test('what cannot work is refused with the reason, and the process can still end', async () => {
  const stderr = await program(
    `for (const [options, fault] of [
      [undefined, /expected an object with root/],
      [{}, /root must name the folder/],
      [{ root: 'none' }, /createPhp\\(\\{ root \\}\\): the document root .*none does not exist/],
      [{ root: 'www', thread: 2 }, /Did you mean threads\\?/],
      [{ root: 'www', threads: -1 }, /createPhp\\(\\{ threads \\}\\): .*whole number/],
      [{ root: 'www', prefix: 'blog' }, /prefix must be a path/],
      [{ root: 'www', workers: ['none.php'] }, /none\\.php does not exist/],
      [{ root: 'www', extensions: [{ name: 'a', functions: { 'f(': () => 1 } }] }, /the extension a: "f\\(": expected/],
      [{ root: 'www', extensions: [{ name: 'a', thread: true }] }, /give its path/],
      [{ root: 'www', workers: ['broken.php'] }, /broken\\.php failed to boot:\\nPHP Parse error/],
    ]) await rejects(createPhp(options), fault);`,
    { files: { 'broken.php': '<?php {' } },
  );
  match(stderr, /The worker failed to boot/);
  await program(`const options = { root: 'www', extensions: [{ name: 'a', functions: { 'strlen()': () => 1 } }] };
    for (let i = 0; i < 2; i++) await rejects(createPhp(options), /PHP has a function strlen\\(\\) already/);`);
});

test('process.exit() with scripts at work ends with its own code', () =>
  program(
    `const php = await createPhp({ root: 'www' });
    for (const code of ['mark("a"); for (;;) openssl_digest(random_bytes(99), "sha256");', 'mark("b"); sleep(60);']) void php.fetch('/', running(code));
    await marked('a'); await marked('b');
    setTimeout(() => process.exit(7));`,
    { exit: 7 },
  ));

test('the handler works behind middleware, and over HTTP/2', async () => {
  const stderr = await program(`const php = await createPhp({ root: 'www', prefix: '/app' });
    const server = createServer(async (request, response) => {
      response.setHeader('Set-Cookie', 'node=1').setHeader('X-Both', 'node');
      if (request.headers['x-parse']) await request.toArray();
      Object.assign(request, { originalUrl: request.url, url: request.url.slice(4) });
      php.handler(request, response);
    });
    const url = await listening(server);
    const { headers } = await fetch(url + '/app/', running('setcookie("php", "1"); header("X-Both: php");'));
    deepEqual([headers.getSetCookie(), headers.get('x-both')], [['node=1', 'php=1'], 'php']);
    equal((await fetch(url + '/app/', { method: 'POST', body: 'x', headers: { 'x-parse': '1' } })).status, 500);
    server.close();

    const http2 = await import('node:http2');
    const second = http2.createServer(php.handler);
    const session = http2.connect(await listening(second));
    const stream = session.request({ ':path': '/app/', ':method': 'PUT', ':authority': 'a.example', ...running('echo $_SERVER["SERVER_NAME"], str_repeat(file_get_contents("php://input"), 1e6);').headers });
    equal(Buffer.concat(await stream.end('b').toArray()).toString(), 'a.example' + 'b'.repeat(1e6));
    session.close(); second.close();
    await php.close();`);
  match(stderr, /^[^\n]*body has been read already[^\n]*\n$/);
});

test('the Fastify plugin serves under its prefix, after the hooks, beside the routes', () =>
  program(`const { default: Fastify } = await import('fastify');
    const { default: php } = await import('ephpm/fastify');
    const app = Fastify({ trustProxy: true });
    app.addHook('preHandler', async (request, reply) => (request.headers['x-deny'] ? reply.code(401).send() : void reply.header('X-Hook', 'ran')));
    app.post('/json', async ({ body }) => body.a);
    app.get('/a/node', async () => 'node');
    app.register(php, { prefix: '/a', root: 'www', workers: ['www/index.php'] });
    app.register(async (inner) => inner.register(php, { prefix: '/c', root: 'www', logLevel: 'warn' }), { prefix: '/b' });
    const url = await app.listen({ host: '127.0.0.1', port: 0 });
    const post = { method: 'POST', body: '{"a":"parsed" ', headers: { 'Content-Type': 'application/json', 'X-Forwarded-For': '192.0.2.1', 'X-Forwarded-Proto': 'https', 'X-Forwarded-Host': 'a.example' } };
    const page = await fetch(url + '/a/x?y', running('json([file_get_contents("php://input"), ...array_map(fn ($k) => $_SERVER[$k], ["REQUEST_URI", "SCRIPT_NAME", "REMOTE_ADDR", "HTTPS", "HTTP_HOST", "SERVER_PORT"])]);', post));
    deepEqual([await page.json(), page.headers.get('x-hook')], [['{"a":"parsed" ', '/a/x?y', '/a/index.php', '192.0.2.1', 'on', 'a.example', '443'], 'ran']);
    const text = async (path, init) => (await fetch(url + path, init)).text();
    deepEqual([await text('/json', { ...post, body: post.body + '}' }), await text('/a/node'), await text('/a'), await text('/b/c/style.css')], ['parsed', 'node', '1', 'a {}']);
    equal(await text('/a/', running('echo $_POST["k"], $_SERVER["REQUEST_METHOD"];', { method: 'POST', body: new URLSearchParams({ k: 'v' }) })), 'vPOST');
    equal(await text('/a/', running('readfile("php://input");', { method: 'PUT', body: Buffer.from('untyped') })), 'untyped');
    deepEqual([(await fetch(url + '/a/', { headers: { 'x-deny': '1' } })).status, (await fetch(url + '/ab')).status], [401, 404]);
    equal((await app.inject({ url: '/a/', ...running('readfile("php://input");', { method: 'POST', payload: 'injected' }) })).body, 'injected');
    await app.close();`));

test('close() lets an upload finish, and waits for a download until shutdownTimeout', () =>
  program(`const [php, hasty] = [await createPhp({ root: 'www' }), await createPhp({ root: 'www', shutdownTimeout: '200ms' })];
    writeFileSync('www/large.bin', Buffer.alloc(40e6));
    const server = createServer((request, response) => (request.url.endsWith('?hasty') ? hasty : php).handler(request, response));
    const url = await listening(server);
    const [read, unread] = [await fetch(url + '/large.bin'), await fetch(url + '/large.bin?hasty')];
    const kept = await php.fetch('/', running('echo str_repeat("x", 2e6);'));
    const { readable, writable } = new TransformStream();
    const upload = php.fetch('/', running('echo "uploaded";', { method: 'POST', duplex: 'half', body: readable }));
    const closed = php.close().then(() => 'closed');
    equal(await Promise.race([closed, sleep(100)]), undefined);
    await writable.close();
    deepEqual([await (await upload).text(), (await read.arrayBuffer()).byteLength, (await kept.text()).length], ['uploaded', 40e6, 2e6]);
    await Promise.all([closed, hasty.close()]);
    await rejects(unread.arrayBuffer());
    server.close();`));

test('close() interrupts scripts at shutdownTimeout, but not those of another application', () =>
  program(`const options = { root: 'www', shutdownTimeout: '200ms' };
    const [a, b] = [await createPhp(options), await createPhp(options)];
    const cut = rejects(a.fetch('/', running('mark("a"); sleep(200);')), /cut short/);
    const other = b.fetch('/', running('usleep(800000); echo "whole";'));
    await marked('a');
    const closed = a.close();
    equal(await (await other).text(), 'whole');
    await Promise.all([cut, closed, b.close()]);`));

test('a response that has no end does not keep Fastify from closing', () =>
  program(`const app = (await import('fastify')).default();
    app.register(import('ephpm/fastify'), { root: 'www', shutdownTimeout: '200ms' });
    const endless = await fetch(await app.listen({ host: '127.0.0.1', port: 0 }), running('for (;;) { echo "x"; ob_flush(); flush(); usleep(10000); }'));
    await Promise.all([rejects(endless.text()), app.close()]);`));

test('middleware reads a single header as a string', () =>
  program(`const php = await createPhp({ root: 'www' });
    let seen;
    const server = createServer((request, response) => php.handler(request, (seen = response)));
    await fetch(await listening(server), running('header("Content-Type: application/json"); setcookie("a", "1");'));
    deepEqual([seen.getHeader('content-type'), seen.getHeader('set-cookie')], ['application/json', ['a=1']]);
    server.close();
    await php.close();`));

test('over HTTP/2, repeated headers are joined, and those of HTTP/1 are left out', () =>
  program(`const php = await createPhp({ root: 'www' });
    const http2 = await import('node:http2');
    const server = http2.createServer(php.handler);
    const session = http2.connect(await listening(server));
    const stream = session.request(running('header("Upgrade: h2c"); header("Content-Language: de"); header("Content-Language: en", false);').headers);
    const [headers] = await Promise.race([once(stream.resume(), 'response'), once(stream, 'close')]);
    deepEqual([headers[':status'], headers['content-language'], headers.upgrade], [200, 'de, en', undefined]);
    session.close(); server.close();
    await php.close();`));

test('an HTTP/2 client that has left during middleware keeps no thread', () =>
  program(`const php = await createPhp({ root: 'www', threads: 1 });
    const http2 = await import('node:http2');
    const server = http2.createServer();
    const session = http2.connect(await listening(server));
    const stream = session.request(running('for (;;) { echo "x"; ob_flush(); flush(); usleep(10000); }').headers);
    const [request, response] = await once(server, 'request');
    stream.close(http2.constants.NGHTTP2_CANCEL);
    await once(response, 'close');
    php.handler(request, response);
    equal((await php.fetch('/', { signal: AbortSignal.timeout(10_000) })).status, 200);
    session.close(); server.close();
    await php.close();`));

test('the handler reads a body that middleware has paused', () =>
  program(`const php = await createPhp({ root: 'www' });
    const server = createServer((request, response) => php.handler(request.pause(), response));
    const init = { method: 'POST', body: 'sent', signal: AbortSignal.timeout(10_000) };
    equal(await (await fetch(await listening(server), running('readfile("php://input");', init))).text(), 'sent');
    server.close();
    await php.close();`));

test('a path given to fetch() cannot name a host', () =>
  program(`const php = await createPhp({ root: 'www' });
    const page = await php.fetch('//a.example/b', running('echo $_SERVER["HTTP_HOST"], $_SERVER["REQUEST_URI"];'));
    equal(await page.text(), 'localhost//a.example/b');
    await php.close();`));

test("PHP gets the URL that Fastify's rewriteUrl gives", () =>
  program(`const app = (await import('fastify')).default({ rewriteUrl: ({ url }) => url.replace('/old', '/new') });
    app.register(import('ephpm/fastify'), { prefix: '/new', root: 'www' });
    equal((await app.inject({ url: '/old/a', ...running('echo $_SERVER["REQUEST_URI"];') })).body, '/new/a');
    await app.close();`));

test("a long response adds one 'drain' listener, for middleware that cannot remove any", () =>
  program(`const php = await createPhp({ root: 'www' });
    let added = 0;
    const server = createServer((request, response) => php.handler(request, response.on('newListener', (name) => name === 'drain' && added++)));
    const page = await fetch(await listening(server), running('echo str_repeat("x", 5e6);'));
    deepEqual([(await page.text()).length, added], [5e6, 1]);
    server.close();
    await php.close();`));

test('over HTTP/2, HEAD comes to its end, and a response that is cut short is an error', () =>
  program(`const php = await createPhp({ root: 'www', shutdownTimeout: '200s' });
    const http2 = await import('node:http2');
    const server = http2.createServer(php.handler);
    const session = http2.connect(await listening(server));
    const ask = (code, method) => session.request({ ':method': method, ...running(code).headers }).toArray();
    for (const code of ['echo 1; ob_flush(); flush(); usleep(10000);', 'echo str_repeat("x", 1e6);']) deepEqual(await ask(code, 'HEAD'), []);
    await rejects(ask('header("Content-Length: 9"); echo "short";', 'GET'), /INTERNAL_ERROR/);
    await php.close();
    session.close(); server.close();`));

test('an .htaccess keeps requests out under a prefix too, unless htaccess is "off"', () =>
  program(
    `for (const [htaccess, status] of [[undefined, 403], ['off', 200]]) {
      const php = await createPhp({ root: 'www', prefix: '/blog', htaccess });
      equal((await php.fetch(new Request('http://a/blog/docs/index.html'))).status, status);
      await php.close();
    }`,
    { files: { 'www/docs/.htaccess': 'Require all denied' } },
  ));
