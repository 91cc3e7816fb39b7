import { deepEqual, equal, match, notEqual, ok } from 'node:assert/strict';
import { test } from 'node:test';
import { gunzipSync } from 'node:zlib';
import { writeFiles } from '../../support/files.js';
import { openStream } from '../../support/http2.js';
import { ephpm, eventually } from '../../support/processes.js';
import { serve } from '../../support/server.js';
import { echo, linksOf, OPENAPI, seen, serveApi } from './support.js';

const BIG_ID = '9223372036854775807';
const BOOK = '{"title":"1984","genre":"dystopia","author":"/authors/orwell.json"}';
const TITLE = { fields: '"/title"' };
const numbered = (count) => Array.from({ length: count }, (_, i) => `/links/none/${i}`);

for (const isWorker of [false, true]) {
  test(isWorker ? 'a worker' : 'classic scripts', async (t) => {
    const { ask, run } = await serveApi(t, { isWorker });

    for (const base of ['/links', '/v1']) {
      const [books, orwell, zamyatin] = [
        [1, 2, BIG_ID].map((id) => `${base}/books/${id}.json`),
        ...['orwell', 'zamyatin'].map((name) => `${base}/authors/${name}.json`),
      ];
      const form = base === '/v1' ? 'OpenAPI' : 'hypermedia';

      await t.test(`${form}: headers reach through two links, and each resource comes once`, async () => {
        const { text, links, paths, pushes } = await ask(`${base}/books.json`, {
          preload: '"/elements/*/author"',
          fields: '"/elements/*/title", "/elements/*/author/name"',
        });
        equal(text, `{"elements":${base === '/v1' ? `[1,2,${BIG_ID}]` : JSON.stringify(books)}}`);
        deepEqual([links, paths.slice(0, 3), paths.slice(3).sort()], [books, books, [orwell, zamyatin]]);
        const { request, text: book } = pushes[books[2]];
        deepEqual([request.preload, request.fields], ['"/author"', '"/title", "/author/name"']);
        deepEqual(JSON.parse(book), { title: 'We', author: base === '/v1' ? 'zamyatin' : zamyatin });
        deepEqual([pushes[orwell].text, pushes[orwell].request.preload], ['{"name":"George Orwell"}', undefined]);
      });

      await t.test(`${form}: a query's rest is in the pushed URLs, and PHP sees none of it`, async () => {
        const response = await ask(
          `${base}/books.json?a=1&preload="/elements/*/author"&fields=%22/elements/*/author/born%22&b=2`,
        );
        const urls = books.map((path) => `${path}?fields=%22%2Fauthor%2Fborn%22&preload=%22%2Fauthor%22`);
        const born = `${orwell}?fields=%22%2Fborn%22`;
        deepEqual([seen(response).uri, seen(response).get], [`${base}/books.json?a=1&b=2`, { a: '1', b: '2' }]);
        deepEqual(response.links, urls);
        equal(response.text, `{"elements":${base === '/v1' ? `[1,2,${BIG_ID}]` : JSON.stringify(urls)}}`);
        deepEqual(JSON.parse(response.pushes[urls[0]].text), { author: base === '/v1' ? 'orwell' : born });
        deepEqual([response.pushes[born].text, response.paths.length], ['{"born":1903}', 5]);
      });

      await t.test(`${form}: a cycle of links ends`, async () => {
        const { paths, pushes } = await ask(books[0], { preload: `"${'/author/books/*'.repeat(10)}"` });
        deepEqual([paths, linksOf(pushes[orwell]), linksOf(pushes[books[1]])], [[orwell, books[1]], [books[1]], []]);
      });
    }

    await t.test('a push has the credentials, and nothing that was about the first request', async () => {
      const own = { cookie: 'a=1; b=2', authorization: 'Bearer x', 'x-api-key': 'k', accept: 'application/json' };
      const others = { 'if-match': '"a"', 'content-type': 'text/x', 'x-http-method-override': 'DELETE' };
      const headers = { ...own, ...others, preload: '"/author"' };
      const { pushes } = await ask('/links/books/1.json', headers, { method: 'POST' });
      const { method, uri, get: _, host, ...rest } = seen(pushes['/links/authors/orwell.json']);
      deepEqual([method, uri, rest], ['GET', '/links/authors/orwell.json', own]);
      match(host, /^localhost:\d+$/);
    });

    await t.test('Content-Length, ETag and Vary are those of what is sent', async () => {
      const code = `header('ETag: "a"'); header('Vary: Accept'); header('Content-MD5: x'); header('Content-Length: ${BOOK.length}'); echo '${BOOK}';`;
      const [whole, title, genre] = [await run(code), await run(code, TITLE), await run(code, { fields: '"/genre"' })];
      const about = ({ status, headers }) => [
        status,
        headers['content-length'],
        headers.etag,
        headers.vary,
        headers['content-md5'],
      ];
      const [vary, { etag }] = ['Accept, Fields, Preload', title.headers];
      deepEqual(about(whole), [200, String(BOOK.length), '"a"', vary, 'x']);
      deepEqual(about(title), [200, '16', etag, vary, undefined]);
      equal(new Set([etag, genre.headers.etag, '"a"']).size, 3);
      deepEqual(about(await run(code, TITLE, { method: 'HEAD' })), about(title));
      deepEqual(about(await run(code, { preload: '"/author"' })), about(whole));
      const again = await run(code, { ...TITLE, 'if-none-match': etag });
      deepEqual([again.status, again.text, again.headers.etag], [304, '', etag]);
      match(again.headers.vary, /Accept, Fields, Preload/);
      for (const other of ['"a"', genre.headers.etag])
        equal((await run(code, { ...TITLE, 'if-none-match': other })).text, '{"title":"1984"}');
      for (const more of [{}, TITLE])
        equal(
          seen(await run(code, { 'if-match': etag.replace(/"$/, '~br"'), ...more }, { method: 'PUT' }))['if-match'],
          '"a"',
        );
      match((await run("header_remove('Content-Type'); http_response_code(304);")).headers.vary, /Fields, Preload/);
    });

    await t.test('a long document is trimmed and then compressed, though PHP would compress it', async () => {
      const rows = "array_map(fn ($n) => ['n' => $n, 'pad' => str_repeat('x', 20)], range(1, 40000))";
      const code = `header('ETag: W/"a"'); ob_start('ob_gzhandler'); echo json_encode(${rows}); ob_end_flush();`;
      const headers = { fields: '"/*/n"', 'accept-encoding': 'gzip' };
      const expected = JSON.stringify(Array.from({ length: 40000 }, (_, i) => ({ n: i + 1 })));
      const response = await run(code, headers);
      ok(String(gunzipSync(response.bytes)) === expected);
      match(response.headers.etag, /^W\/"a~v\w{12}~gzip"$/);
      const again = await run(code, { ...headers, 'if-none-match': response.headers.etag });
      deepEqual([again.status, again.headers.etag], [304, response.headers.etag]);
      const plain = await run(code, { fields: '"/*/n"' });
      ok(plain.text === expected && plain.headers['content-length'] === String(expected.length));
    });

    await t.test('what may not be changed is sent as it is', async () => {
      const long = `echo '{"author":"/a","pad":"'; for ($i = 0; $i < 6000; $i++) echo str_repeat($i % 10, 1000); echo '"}';`;
      for (const code of [
        `header('Content-Type: text/html'); echo '${BOOK}';`,
        `header('Content-Type: application/json-seq'); echo '${BOOK}';`,
        `http_response_code(404); echo '${BOOK}';`,
        `http_response_code(206); echo '${BOOK}';`,
        `header('Cache-Control: public, No-Transform'); echo '${BOOK}';`,
        `header('Content-Encoding: x'); echo '${BOOK}';`,
        `echo '${BOOK.slice(0, -1)}';`,
        `echo '{'; ob_flush(); flush(); echo '${BOOK.slice(1)}';`,
        'http_response_code(204);',
        long,
      ]) {
        const tagged = `header('ETag: "a"'); ${code}`;
        const [plain, asked] = [await run(tagged), await run(tagged, { ...TITLE, preload: '"/author"' })];
        const about = ({ headers: { date, 'x-seen': _, ...rest }, paths }) => [rest, paths];
        deepEqual(about(asked), about(plain), code);
        ok(asked.text === plain.text, code);
        if (plain.status === 200) equal((await run(tagged, { ...TITLE, 'if-none-match': '"a"' })).status, 304);
      }
    });

    await t.test('a Content-Length that is no number cuts nothing', async () => {
      for (const length of ['', '-1'])
        equal((await run(`header('Content-Length: ${length}'); echo '${BOOK}';`, TITLE)).text, '{"title":"1984"}');
    });

    await t.test('a script that has sent its whole length need not end', async () => {
      const code = `header('Content-Length: ${BOOK.length}'); echo '${BOOK}'; ob_flush(); flush(); usleep(100000);`;
      equal((await run(code, TITLE)).text, '{"title":"1984"}');
    });
  });
}

test('static files, over HTTP/1.1 and HTTP/2', async (t) => {
  const rows = JSON.stringify(Array.from({ length: 30000 }, (_, n) => ({ n, pad: 'xxxxx' })));
  const files = {
    'books.json': BOOK,
    'authors/orwell.json': '{"name":"Orwell","born":1903}',
    'rows.json': rows,
    'a.txt': BOOK,
  };
  const plain = await serve({ files, env: { EPHPM_VULCAIN__ENABLED: 'true' } });
  t.after(plain.stop);
  const path = '/books.json?preload="/author"&fields="/title","/author"';
  for (const _ of [1, 2]) {
    const [whole, { text, headers, interim }] = [await plain.send('/books.json'), await plain.send(path)];
    deepEqual([whole.text, whole.headers.vary], [BOOK, 'Fields, Preload, Accept-Encoding']);
    deepEqual(
      [text, headers.link, interim],
      ['{"title":"1984","author":"/authors/orwell.json"}', '</authors/orwell.json>; rel=preload; as=fetch', []],
    );
    notEqual(headers.etag, whole.headers.etag);
    equal((await plain.send(path, { headers: { 'If-None-Match': headers.etag } })).status, 304);
    equal(await plain.text(path, { headers: { 'If-Match': headers.etag } }), text);
    const { etag } = whole.headers;
    const matching = async (tags) => (await plain.send(path, { headers: { 'If-Match': tags } })).status;
    for (const tags of ['"other"', etag.replace(/"$/, '0"'), etag.slice(0, -1), `W/${etag}`, `"a,${etag},b"`])
      equal(await matching(tags), 412, tags);
    for (const tags of ['*', `"a,b", ${etag}`, headers.etag.replace(/"$/, '~br"')])
      equal(await matching(tags), 200, tags);
    equal(await plain.text(path, { headers: { 'If-None-Match': whole.headers.etag, Range: 'bytes=0-3' } }), text);
    equal((await plain.send(path, { method: 'HEAD' })).headers['content-length'], String(text.length));
  }
  const other = await plain.send('/a.txt', { headers: TITLE });
  deepEqual([other.text, other.headers.vary], [BOOK, 'Accept-Encoding']);
  const trimmed = rows.replaceAll(',"pad":"xxxxx"', '');
  ok((await plain.text('/rows.json?fields="/*/n"')) === trimmed);
  ok(
    String(
      gunzipSync((await plain.send('/rows.json?fields="/*/n"', { headers: { 'Accept-Encoding': 'gzip' } })).bytes),
    ) === trimmed,
  );

  const inPublic = Object.fromEntries(Object.entries(files).map(([name, text]) => [`public/${name}`, text]));
  const { ask } = await serveApi(t, { files: inPublic });
  const { pushes } = await ask('/books.json', { preload: '"/author"', fields: '"/author/born"' });
  equal(pushes['/authors/orwell.json'].text, '{"born":1903}');
});

test('it is off unless it is turned on, and when on, a short page over HTTP/1.1 varies only if it is JSON', async (t) => {
  const files = {
    'index.php': `<?php header("Content-Type: $_GET[type]"); if ($_GET['more'] ?? 0) header($_GET['more']); echo '${BOOK}';`,
  };
  const [off, on] = [await serve({ files }), await serve({ files, env: { EPHPM_VULCAIN__ENABLED: 'true' } })];
  t.after(() => Promise.all([off.stop(), on.stop()]));
  const { text, headers } = await off.send('/?type=application/json', { headers: TITLE });
  deepEqual([text, headers.vary], [BOOK, undefined]);
  for (const [query, vary] of [
    ['application/json', 'Fields, Preload'],
    ['application/vnd.api%2Bjson;a=b', 'Fields, Preload'],
    ['application/json&more=Vary:Origin', 'Origin, Fields, Preload'],
    ['application/json&more=Cache-Control:no-transform', undefined],
    ['application/json&more=Location:/', undefined],
    ['text/html&more=X-Json:1', undefined],
  ])
    equal((await on.send(`/?type=${query}`)).headers.vary, vary, query);
});

test('pushes', async (t) => {
  const toml = 'max_pushes = 4\nearly_hints = true\n[server]\nblocked_paths = ["/secret/*"]';
  const { ask, run, connect, port } = await serveApi(t, { toml });

  await t.test('max_pushes counts for all levels together, and the rest is still in Link', async () => {
    const { paths, links } = await run(echo(numbered(200)), { preload: '"/*"' });
    deepEqual([paths, links], [numbered(4), numbered(64)]);
    const nested = await ask('/links/books.json', { preload: '"/elements/*/author"' });
    equal(nested.paths.length, 4);
    equal(Object.values(nested.pushes).flatMap(linksOf).length, 2);
  });

  await t.test('a client that takes none, or sends HEAD, gets the links, and in a 103 too', async () => {
    for (const options of [
      { settings: { enablePush: false } },
      { settings: { maxConcurrentStreams: 0 } },
      { method: 'HEAD' },
    ]) {
      const { paths, links, interim } = await ask('/links/books/1.json', { preload: '"/author/books/*"' }, options);
      deepEqual([paths, links], [[], ['/links/authors/orwell.json']]);
      deepEqual([interim[0].statusCode, linksOf(interim[0])], [103, links]);
    }
  });

  await t.test("only this origin's links are followed, under the site's rules, and text stays text", async () => {
    const foreign = [
      'https://example.com/a',
      '//example.com/a',
      '/\\example.com/a',
      '/.//example.com/a',
      `http://localhost:${port}/a`,
    ];
    const others = [
      'https://localhost:1/a',
      `blob:https://localhost:${port}/a`,
      'data:text/plain,a',
      '/a\r\nX-Evil: 1',
      'dystopia',
      '',
      7,
      null,
    ];
    const own = [`https://u:p@localhost:${port}/secret/a#x`, '/é a>;?b="<>"', 'x/../y/z'];
    const { links, paths, pushes } = await run(echo([...foreign, ...others, ...own]), { preload: '"/*"' });
    deepEqual(links, ['/secret/a', '/%C3%A9%20a%3E;?b=%22%3C%3E%22', '/y/z']);
    deepEqual([paths, pushes['/secret/a'].status], [links, 403]);
  });

  await t.test('a client that turns down every push keeps its connection, and is sent fewer', async () => {
    const session = await connect();
    const onPush = (stream) => stream.close(8);
    const code = `if ($_GET) usleep(20000); else ${echo([1, 2, 3, 4].map((n) => `/run?n=${n}`))}`;
    const ask = async () => (await run(code, { preload: '"/*"' }, { session, onPush })).paths.length;
    let pushed = 0;
    for (let count = await ask(); count > 0 && pushed < 5000; count = await ask()) pushed += count;
    ok(pushed >= 256 && pushed < 5000, String(pushed));
    await eventually(ask);
  });

  await t.test('the body does not wait for a related document, and its end not for ever', async () => {
    const code = `if ($_GET) { while (!ephpm_kv_get('go')) usleep(10000); ${echo(['/late'])} } else ${echo(['/run?a=1'])}`;
    const session = await connect();
    const pushed = [];
    session.on('stream', (stream) => stream.resume().on('push', (headers) => pushed.push(linksOf({ headers }))));
    const { bytes, stream, done } = openStream(session, {
      path: '/run',
      headers: { 'x-run': btoa(code), preload: '"/*/*"' },
    });
    await eventually(() => String(bytes()) === '["/run?a=1"]');
    ok(!stream.closed);
    await done;
    await run("ephpm_kv_set('go', '1');");
    await eventually(() => pushed.length > 0);
    deepEqual(pushed, [['/late']]);
  });
});

test('many requests at once on one connection all get their answer, however much is pushed', async (t) => {
  const { connect } = await serveApi(t, { toml: 'max_pushes = 200' });
  const session = await connect();
  let pushes = 0;
  session.on('stream', (stream) => stream.resume().on('push', () => pushes++));
  const headers = { 'x-run': btoa(echo(numbered(150))), preload: '"/*/a"' };
  const several = (count) =>
    Promise.all(Array.from({ length: count }, () => openStream(session, { path: '/run', headers }).done));
  await several(1);
  await eventually(() => pushes === 100);
  for (const count of [20, 120]) deepEqual(new Set((await several(count)).map(({ status }) => status)), new Set([200]));
});

test("pushes make way for a burst of the client's own requests", async (t) => {
  const { connect, dir } = await serveApi(t, { toml: 'max_pushes = 100' });
  const session = await connect();
  let promised = 0;
  session.on('stream', (stream) => stream.on('error', () => {}).resume() && promised++);
  const held = Array.from({ length: 100 }, (_, n) => `/run?n=${n}`);
  const code = `if ($_GET) while (!ephpm_kv_get('go')) usleep(10000); else ${echo(held)}`;
  await openStream(session, { path: '/run', headers: { 'x-run': btoa(code), preload: '"/*"' } }).done;
  equal(promised, 100);
  const own = Array.from({ length: 127 }, () => openStream(session, { path: '/links/books.json' }).done);
  await new Promise((go) => session.ping(go));
  await ephpm(['kv', 'set', 'go', '1'], { cwd: dir });
  deepEqual(new Set((await Promise.all(own)).map(({ status }) => status)), new Set([200]));
});

test('a faulty OpenAPI file is named by validate and by a reload, which keeps the old one', async (t) => {
  const { dir, ask } = await serveApi(t);
  const linked = async () => (await ask('/v1/books.json', { preload: '"/elements/0"' })).links;
  writeFiles(dir, { 'openapi.yaml': OPENAPI.replace('operationId: getBook\n', 'operationId: other\n') });
  for (const command of ['validate', 'reload']) {
    const { code, stderr } = await ephpm([command], { cwd: dir });
    notEqual(code, 0);
    match(stderr, /openapi\.yaml: in the link book of GET \/books\.json, there is no operation getBook/);
  }
  deepEqual(await linked(), ['/v1/books/1.json']);
  writeFiles(dir, { 'openapi.yaml': OPENAPI.replace('/books/{id}.json', '/b/{id}') });
  equal((await ephpm(['reload'], { cwd: dir })).code, 0);
  deepEqual(await linked(), ['/v1/b/1']);
});
