import { deepEqual, equal, notEqual, ok, rejects } from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { utimesSync, writeFileSync } from 'node:fs';
import { get as httpGet } from 'node:http';
import { join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import zlib from 'node:zlib';
import { nodeRelease } from '../../../dist/scripts/lib/third-party.js';
import { APP, serveApp, version } from '../../support/app.js';
import { eventually, run as runCommand } from '../../support/processes.js';
import { isMarked, mark, marked } from '../../support/scripts.js';
import { CLOSE, get, serve } from '../../support/server.js';
import { serveTls } from '../../support/tls.js';
import { running } from '../../support/worker.js';

const text = (bytes) => randomBytes(bytes / 2).toString('hex');
const DECODERS = { gzip: zlib.gunzipSync, br: zlib.brotliDecompressSync };
const decoded = ({ headers, bytes }) => (DECODERS[headers['content-encoding']]?.(bytes) ?? bytes).toString();
const accepting = (encodings, more) => ({ headers: { 'Accept-Encoding': encodings, ...more } });
const UNBUFFERED = { 'php.ini': 'output_buffering=0' };
const FILES = {
  'index.php': APP,
  'version.php': version(1),
  ...UNBUFFERED,
  'small.css': 'a{}',
  'app.css': text(20_000),
  'medium.js': text(1 << 20),
  'large.json': text(5 << 20),
  'photo.png': text(20_000),
  'built.js': 'plain',
  'built.js.br': zlib.brotliCompressSync('from br'),
  'built.js.gz': zlib.gzipSync('from gz'),
  'built.js.zst': 'from zst',
  'linked.js': 'plain',
  'linked.js.gz': { link: '.env' },
  'linked.js.br': '',
  '.env': 'SECRET',
};

for (const over of ['HTTP/1.1', 'HTTP/2']) {
  describe(`over ${over}`, () => {
    let server;
    before(async () => {
      const env = { EPHPM_COMPRESSION__ENCODINGS: 'br,gzip' };
      server = await (over === 'HTTP/2' ? serveTls : serve)({ files: FILES, env });
    });
    after(() => server.stop());
    const run = (code, encodings = 'gzip', headers = {}, options = {}) =>
      server.send('/', { ...accepting(encodings, { ...headers, ...running(code) }), ...options });

    test("the encoding is the client's choice, and then ours", async () => {
      const choices = {
        'gzip, deflate, br': 'br',
        'br;q=0.5, GZIP': 'gzip',
        'br;q=0, *': 'gzip',
        '*': 'br',
        'gzip;q=0': undefined,
        'identity, gzip;q=0.5': undefined,
        deflate: undefined,
        '': undefined,
        ';;q=,': undefined,
      };
      for (const [header, encoding] of Object.entries(choices)) {
        for (const answer of [
          await server.send('/app.css', accepting(header)),
          await run('readfile("app.css");', header),
        ]) {
          deepEqual([answer.headers['content-encoding'], answer.headers.vary], [encoding, 'Accept-Encoding'], header);
          ok(decoded(answer) === FILES['app.css']);
        }
      }
    });

    test('bodies of every size come out whole, from files and from PHP', async () => {
      for (const encoding of Object.keys(DECODERS)) {
        for (const name of ['medium.js', 'large.json']) {
          for (const answer of [
            await server.send(`/${name}`, accepting(encoding)),
            await run(`readfile('${name}');`, encoding),
          ]) {
            ok(
              decoded(answer) === FILES[name] && answer.bytes.length < FILES[name].length * 0.7,
              `${name} ${encoding}`,
            );
          }
        }
        for (const size of [1023, 1024, 8192, 8193, 65_536, 65_537]) {
          for (const length of ['', `header('Content-Length: ${size}');`]) {
            const answer = await run(`${length} echo str_repeat('x', ${size});`, encoding);
            deepEqual(
              [answer.headers['content-encoding'], decoded(answer).length],
              [size < 1024 ? undefined : encoding, size],
            );
          }
        }
      }
    });

    test('small, binary, encoded, partial and no-transform responses are left alone', async () => {
      for (const path of ['/small.css', '/photo.png'])
        equal((await server.send(path, accepting('gzip'))).text, FILES[path.slice(1)]);
      const lines = [
        'Content-Type: image/png',
        'Content-Type: text/event-stream',
        'Cache-Control: public, no-transform',
        'Content-Digest: x',
        'Accept-Ranges: bytes',
        'Content-Disposition: attachment',
        'HTTP/1.1 206 Partial',
      ];
      for (const line of lines)
        ok((await run(`header('${line}'); readfile('app.css');`)).text === FILES['app.css'], line);
      for (const own of ['ob_start("ob_gzhandler");', 'ini_set("zlib.output_compression", 1);']) {
        const answer = await run(`${own} readfile('app.css');`, 'gzip, br');
        ok(answer.headers['content-encoding'] === 'gzip' && decoded(answer) === FILES['app.css'], own);
      }
    });

    test("Vary joins the script's own", async () => {
      const varyAfter = async (line) => (await run(`header('${line}'); readfile('app.css');`)).headers.vary;
      deepEqual(
        [await varyAfter('Vary: Cookie'), await varyAfter('Vary: accept-encoding'), await varyAfter('Vary: *')],
        ['Cookie, Accept-Encoding', 'accept-encoding', '*'],
      );
    });

    test('each encoding of a file has its own ETag, and a range is of the plain file', async () => {
      const [plain, gzip, br] = await Promise.all(
        ['identity', 'gzip', 'br'].map((one) => server.send('/app.css', accepting(one))),
      );
      equal(new Set([plain, gzip, br].map(({ headers }) => headers.etag)).size, 3);
      deepEqual([plain.headers['accept-ranges'], br.headers['accept-ranges']], ['bytes', undefined]);
      const again = await server.send('/app.css', accepting('br', { 'If-None-Match': br.headers.etag }));
      deepEqual([again.status, again.headers.etag, again.headers.vary], [304, br.headers.etag, 'Accept-Encoding']);
      equal((await server.send('/app.css', accepting('gzip', { 'If-None-Match': br.headers.etag }))).status, 200);
      const head = await server.send('/app.css', { ...accepting('br'), method: 'HEAD' });
      deepEqual(
        [head.headers['content-length'], head.headers.etag, head.text],
        [String(br.bytes.length), br.headers.etag, ''],
      );

      const part = await server.send('/app.css', accepting('br', { Range: 'bytes=10-19' }));
      deepEqual(
        [part.status, part.text, part.headers.etag, part.headers.vary],
        [206, FILES['app.css'].slice(10, 20), plain.headers.etag, 'Accept-Encoding'],
      );
      equal(
        (await server.send('/app.css', accepting('br', { Range: 'bytes=10-', 'If-Range': br.headers.etag }))).status,
        200,
      );
    });

    test('a script gets its own ETag back', async () => {
      for (const tag of ['"v1"', 'W/"v1"', 'v1']) {
        const code = `header('ETag: ${tag}'); header('Vary: Cookie');
          if (($_SERVER['HTTP_IF_NONE_MATCH'] ?? '') === '${tag}') http_response_code(304); else readfile('app.css');`;
        const { etag } = (await run(code)).headers;
        notEqual(etag, tag);
        const { status, headers } = await run(code, 'gzip', { 'If-None-Match': etag });
        deepEqual([status, headers.etag, headers.vary], [304, etag, 'Cookie, Accept-Encoding']);
        equal((await run(code, '', { 'If-None-Match': tag })).headers.etag, tag);
        equal((await run('echo $_SERVER["HTTP_IF_MATCH"];', 'gzip', { 'If-Match': etag })).text, tag);
      }
    });

    test('precompressed files are used, unless they are stale or private', async () => {
      const br = await server.send('/built.js', accepting('gzip, br'));
      deepEqual(
        [decoded(br), br.headers['content-type'], br.headers.vary],
        ['from br', 'text/javascript; charset=utf-8', 'Accept-Encoding'],
      );
      equal(decoded(await server.send('/built.js', accepting('gzip'))), 'from gz');
      equal(await server.text('/built.js'), 'plain');
      equal(await server.text('/built.js', accepting('br', { Range: 'bytes=0-1' })), 'pl');
      equal((await server.send('/built.js', accepting('br', { 'If-None-Match': br.headers.etag }))).status, 304);
      equal(await server.text('/linked.js', accepting('gzip, br')), 'plain');
      utimesSync(join(server.dir, 'built.js.br'), 1000, 1000);
      await eventually(async () => decoded(await server.send('/built.js', accepting('gzip, br'))) === 'from gz');
    });

    test('a file that changes is compressed anew', async () => {
      for (const content of [text(2000), text(2000), text(2000)]) {
        writeFileSync(join(server.dir, 'edited.css'), content);
        for (const pause of [0, 60, 0]) {
          await sleep(pause);
          ok(decoded(await server.send('/edited.css', accepting('br'))) === content);
        }
      }
    });

    test('a compressed response that is cut short does not look whole', async () => {
      await rejects(run('header("Content-Length: 50000"); readfile("app.css");'));
    });
  });
}

for (const [encoding, decoder] of Object.entries({ gzip: zlib.createGunzip, br: zlib.createBrotliDecompress })) {
  test(`with ${encoding}, each flush() can be read before the script goes on`, async (t) => {
    const server = await serveApp(t, 'classic', { files: UNBUFFERED });
    const code = 'foreach (["a", "b"] as $part) { echo $part; flush(); wait_for($part); mark("after-$part"); }';
    const [response] = await once(httpGet(server.url, accepting(encoding, running(code))), 'response');
    equal(response.headers['content-encoding'], encoding);
    const parts = response.pipe(decoder())[Symbol.asyncIterator]();
    for (const part of ['a', 'b']) {
      equal(String((await parts.next()).value), part);
      ok(!isMarked(server, `after-${part}`));
      mark(server, part);
    }
    ok((await parts.next()).done);
  });
}

test('a client that does not read holds no thread, and past the spool it gets all in order', async (t) => {
  const server = await serveApp(t, 'classic', { args: ['--workers', '1'] });
  const code = (megabytes) => `$hash = hash_init('md5');
    for ($i = 0; $i < ${megabytes}; $i++) { hash_update($hash, $part = random_bytes(1 << 20)); echo $part; if ($i == 62) mark('full'); }
    mark('done${megabytes}', hash_final($hash));`;
  for (const [megabytes, waitFor] of [
    [20, 'done20'],
    [90, 'full'],
  ]) {
    const [response] = await once(httpGet(server.url, accepting('br', running(code(megabytes)))), 'response');
    await marked(server, waitFor);
    await sleep(megabytes > 64 ? 500 : 0);
    const hash = createHash('md5');
    for await (const chunk of response.pipe(zlib.createBrotliDecompress())) hash.update(chunk);
    equal(hash.digest('hex'), await marked(server, `done${megabytes}`));
  }
});

test('encoders are bounded, and freed when their clients leave', async (t) => {
  const server = await serveApp(t, 'classic', { files: UNBUFFERED, args: ['--workers', '140'] });
  const code = 'while (true) { echo "x"; flush(); usleep(100000); }';
  const open = async () => (await once(httpGet(server.url, accepting('gzip', running(code))), 'response'))[0];
  const responses = await Promise.all(Array.from({ length: 132 }, open));
  equal(responses.filter(({ headers }) => headers['content-encoding']).length, 128);
  const encodingOf = async (size) =>
    (await server.run(`echo str_repeat('x', ${size});`, accepting('gzip'))).headers['content-encoding'];
  deepEqual([await encodingOf(5000), await encodingOf(50_000)], ['gzip', undefined]);
  for (const response of responses) response.destroy();
  await eventually(() => encodingOf(50_000));
});

test('zstd is used where Node.js has it, and from a file anywhere', async (t) => {
  const [node20, node24] = [await nodeRelease(20), await nodeRelease(24)];
  const [older, newer] = await Promise.all([node20, node24].map((node) => serve({ files: FILES, launcher: [node] })));
  t.after(() => Promise.all([older.stop(), newer.stop()]));
  const all = (more) => accepting('gzip, deflate, br, zstd', more);
  equal((await older.send('/app.css', all())).headers['content-encoding'], 'br');
  equal(await older.text('/built.js', all()), 'from zst');

  const client = `http.get(process.argv[1], { headers: JSON.parse(process.argv[2]) }, (response) =>
    response.pipe(zlib.createZstdDecompress()).on('data', () => fs.writeFileSync('seen.mark', '')).pipe(process.stdout))`;
  const fetched = async (path, more) =>
    (await runCommand([node24, '-e', client, newer.url + path, JSON.stringify(all(more).headers)], { cwd: newer.dir }))
      .stdout;
  equal(await fetched('/', running('echo "a"; flush(); wait_for("seen"); echo (int) file_exists("seen.mark");')), 'a1');
  equal(await fetched('/', running('echo str_repeat("x", 2000);')), 'x'.repeat(2000));
  ok((await fetched('/medium.js')) === FILES['medium.js']);
});

test('it can be turned off or narrowed, and HTTP/1.0 gets none', async (t) => {
  const off = await serve({ files: FILES, env: { EPHPM_COMPRESSION__ENABLED: 'false' } });
  const narrow = await serve({
    files: {
      ...FILES,
      'small.css.gz': 'planted',
      'ephpm.toml': '[compression]\ntypes = ["*/css"]\nmin_size = 1\nprecompressed = []',
    },
  });
  t.after(() => Promise.all([off.stop(), narrow.stop()]));
  const seen = async (server, path) => {
    const { headers } = await server.send(path, accepting('gzip'));
    return [headers['content-encoding'], headers.vary];
  };
  for (const path of ['/app.css', '/built.js']) deepEqual(await seen(off, path), [undefined, undefined]);
  deepEqual(await seen(narrow, '/small.css'), ['gzip', 'Accept-Encoding']);
  equal(decoded(await narrow.send('/small.css', accepting('gzip'))), 'a{}');
  deepEqual(await seen(narrow, '/medium.js'), [undefined, undefined]);
  ok((await narrow.raw(get('/small.css', `Accept-Encoding: gzip\r\n${CLOSE}`).replace('1.1', '1.0'))).endsWith('a{}'));
});
