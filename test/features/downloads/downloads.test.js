import { deepEqual, equal, ok } from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { get } from 'node:http';
import { after, before, describe, test } from 'node:test';
import { APP, serveApp, version } from '../../support/app.js';
import { marked } from '../../support/scripts.js';
import { serve } from '../../support/server.js';
import { serveTls } from '../../support/tls.js';
import { running } from '../../support/worker.js';

const LARGE = randomBytes(20 << 20);
const files = {
  'public/index.php': APP,
  'public/version.php': version(1),
  'private/report.pdf': '0123456789',
  'private/é 100%.sqlite': 'named',
  'private/large.bin': LARGE,
  'private/out': { link: '../secret.txt' },
  'private/own.ini': '',
  'private/sub/a.txt': 'a',
  'private-not/a.txt': 'SECRET',
  'secret.txt': 'SECRET',
  'ephpm.toml': `php.ini_file = "private/own.ini"\n[server]\nworkers = 1\nx_sendfile = ["private"]
    x_accel_redirect = { "/files" = "private", "/files/deep/" = "private/sub" }`,
};
const sendfile = (name) => `header('X-Sendfile: ' . dirname(__DIR__) . '/${name}');`;
const accel = (url) => `header('X-Accel-Redirect: ${url}');`;

for (const [over, start] of Object.entries({ 'HTTP/1.1': serve, 'HTTP/2': serveTls })) {
  describe(`over ${over}`, () => {
    let server;
    before(async () => {
      server = await start({ files });
    });
    after(() => server.stop());
    const run = (code, headers, options) => server.send('/', { headers: { ...headers, ...running(code) }, ...options });

    test("the file takes the place of the script's output, under its headers", async () => {
      for (const line of [sendfile('private/report.pdf'), accel('/files/report.pdf?a=b')]) {
        const code = `${line} header('Content-Disposition: attachment; filename="é.pdf"'); header('Content-Length: 1'); setcookie('a', 'b'); echo 'dropped';`;
        const { status, text, headers } = await run(code, {}, { body: 'posted' });
        deepEqual(
          [status, text, headers['content-type'], headers['content-length'], headers['set-cookie']],
          [200, '0123456789', 'application/pdf', '10', ['a=b']],
        );
        equal(Buffer.from(headers['content-disposition'], 'latin1').toString(), 'attachment; filename="é.pdf"');
        deepEqual([headers['x-sendfile'], headers['x-accel-redirect']], [undefined, undefined]);
      }
      equal((await run(`${accel('/files/report.pdf')} header('Content-Type: a/b');`)).headers['content-type'], 'a/b');
      equal((await run(sendfile('private/é 100%.sqlite'))).text, 'named');
      equal((await run(accel('/files/%C3%A9%20100%25.sqlite'))).text, 'named');
      equal((await run(accel('/files/deep/a.txt'))).text, 'a');
    });

    test('ranges, conditions and HEAD work', async () => {
      const code = accel('/files/report.pdf');
      const part = await run(code, { Range: 'bytes=2-4' });
      deepEqual([part.status, part.text, part.headers['content-range']], [206, '234', 'bytes 2-4/10']);
      equal((await run(code, { 'If-None-Match': part.headers.etag })).status, 304);
      equal((await run(`${code} header('ETag: "own"');`, { Range: 'bytes=8-', 'If-Range': '"own"' })).text, '89');
      const head = await run(code, {}, { method: 'HEAD' });
      deepEqual([head.headers['content-length'], head.text], ['10', '']);
    });

    test('nothing outside the folders is sent', async () => {
      const refused = [
        ...['none', 'secret.txt', 'private/../secret.txt', 'private-not/a.txt', 'private/out', 'private/own.ini'].map(
          sendfile,
        ),
        ...[
          '/files/../secret.txt',
          '/files/%2e%2e/secret.txt',
          '/files/out',
          '/files-not/a.txt',
          '/files/a%00',
          '@named',
          '',
        ].map(accel),
        "header('X-Sendfile: private/report.pdf');",
      ];
      for (const code of refused)
        deepEqual(await run(code).then(({ status, text }) => [status, text]), [403, '403 Forbidden\n'], code);
      for (const code of [sendfile('private/none'), accel('/files/none'), accel('/files/sub')])
        equal((await run(code)).status, 404, code);
      await server.logged(/Refused X-Accel-Redirect: \/files\/out: it is outside the configured folders/);
    });

    test('a script that fails afterwards sends no file', async () => {
      const { status, text, headers } = await run(`${accel('/files/report.pdf')} throw new Exception();`);
      deepEqual([status, text, headers['x-accel-redirect']], [500, '', undefined]);
    });

    test('the script runs to its end, whatever it prints', async () => {
      const { bytes } = await run(`${accel('/files/large.bin')} echo str_repeat('x', 5 << 20); mark('end');`);
      ok(bytes.equals(LARGE));
      await marked({ dir: `${server.dir}/public` }, 'end');
    });
  });
}

test('a folder below the document root is not served directly', async (t) => {
  const files = {
    'ephpm.toml': 'server.x_sendfile = [".", "paid"]',
    'paid/a.txt': 'a',
    'b.txt': 'b',
    alias: { link: 'paid' },
  };
  const server = await serveApp(t, 'classic', { files });
  for (const path of ['/paid/a.txt', '/alias/a.txt']) equal((await server.send(path)).status, 404);
  equal(await server.text('/b.txt'), 'b');
  equal((await server.run(`header('X-Sendfile: ${server.dir}/paid/a.txt');`)).text, 'a');
});

test('a download holds no thread', async (t) => {
  const server = await serve({ files });
  t.after(server.stop);
  const [response] = await once(get(server.url, { headers: running(accel('/files/large.bin')) }), 'response');
  equal(await server.text('/'), '1');
  ok(Buffer.concat(await response.toArray()).equals(LARGE));
});

test('with no folder configured, the headers pass on to a proxy in front', async (t) => {
  const server = await serveApp(t, 'classic');
  const { headers, text } = await server.run(`${accel('/files/a')} header('X-Sendfile: /etc/passwd'); echo 'own';`);
  deepEqual([text, headers['x-accel-redirect'], headers['x-sendfile']], ['own', '/files/a', '/etc/passwd']);
});
