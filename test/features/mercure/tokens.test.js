import { deepEqual, doesNotMatch, equal, match, ok, throws } from 'node:assert/strict';
import { generateKeyPairSync } from 'node:crypto';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { UnsecuredJWT } from 'jose';
import { symfonyMercure } from '../../../dist/scripts/lib/third-party.js';
import { serveApp } from '../../support/app.js';
import { openPage } from '../../support/browser.js';
import { loadConfig } from '../../support/config.js';
import { tempDir } from '../../support/files.js';
import { bearer, HUB, KEY, SUBSCRIBER_KEY, serveHub, sign, subscribe } from '../../support/hub.js';
import { eventually } from '../../support/processes.js';

const EVERYTHING = { publish: ['*'], subscribe: ['*'] };
const cookie = (token) => ({ Cookie: `a=b; mercureAuthorization=${token}` });

test('expired, unsigned and wrongly signed tokens get 401, and no token reaches the log', async (t) => {
  const hub = await serveHub(t, 'anonymous = true', { toml: '[logging]\naccess = true\nlevel = "trace"' });
  const watcher = await hub.subscribe({ topic: '*' });
  const good = await sign(EVERYTHING);
  const bad = [
    [await sign(EVERYTHING, { exp: 1 }), /has expired/],
    [await sign(EVERYTHING, { nbf: 2 ** 33 }), /not valid yet/],
    [new UnsecuredJWT({ mercure: EVERYTHING }).encode(), /must be signed with HS256/],
    [good.replace(/[^.]*$/, ''), /another key/],
    [await sign(EVERYTHING, { key: SUBSCRIBER_KEY }), /another key/],
    [await sign({ publish: '*', subscribe: [1] }), /must list/],
    ['eyJ-nonsense', /not a signed JWT/],
  ];
  for (const [token, reason] of bad) {
    for (const [headers, query] of [
      [bearer(token), ''],
      [{ ...cookie(token), Origin: hub.url }, ''],
      [{}, `&authorization=${token}`],
      [{}, `&%61uthorization=${token}`],
    ]) {
      for (const answer of [
        await hub.publish({ topic: 'a', data: 'bad' }, headers, `?${query}`),
        await hub.send(`${HUB}?topic=a${query}`, { headers }),
      ]) {
        equal(answer.status, 401);
        match(answer.text, reason);
      }
    }
  }
  equal((await hub.publish({ topic: 'a' }, {})).status, 401);
  equal((await hub.publish({ topic: 'a', data: 'end' }, {}, `?authorization=${good}`)).status, 200);
  deepEqual(await watcher.until('end'), ['end']);
  for (const joint of ['?authorization=', '%26authorization%3D'])
    await hub.send(`${HUB}?topic=a${joint}${good}`, { method: 'HEAD' });
  await hub.send(`${HUB}&authorization=${good}`);
  await hub.run('error_log("last");', { path: `/?authorization=${good}` });
  await hub.logged(/^last$/);
  match(hub.output.stdout, /\?authorization=REDACTED/);
  doesNotMatch(hub.output.stdout + hub.output.stderr, /eyJ/);
});

test("a publisher's claim must cover every topic, and its cookie works only from trusted pages", async (t) => {
  const hub = await serveHub(t, 'cors_origins = ["https://app.example", "*"]');
  const books = await sign({ publish: ['/books/{id}'] });
  const status = async (topic, headers) => (await hub.publish({ topic }, headers)).status;
  equal(await status('/books/1', bearer(books)), 200);
  equal(await status(['/books/1', '/authors/1'], bearer(books)), 403);
  equal(await status('a', bearer(await sign({ publish: [] }))), 403);
  equal(await status('a', bearer(await sign({ subscribe: ['*'] }))), 401);
  equal(await status('a', bearer(await sign(undefined, { 'https://mercure.rocks/': EVERYTHING }))), 200);
  for (const [page, expected] of [
    [{}, 401],
    [{ Origin: 'https://evil.example' }, 401],
    [{ Origin: 'null', Referer: hub.url }, 401],
    [{ Origin: 'https://app.example' }, 200],
    [{ Referer: `${hub.url}/page` }, 200],
  ]) {
    equal(await status('/books/1', { ...cookie(books), ...page }), expected, JSON.stringify(page));
  }
});

test('a private update reaches only those with the claim, live or from the history', async (t) => {
  const hub = await serveHub(t, `anonymous = true\nsubscriber_jwt_key = "${SUBSCRIBER_KEY}"`);
  const token = (subscribe) => sign({ subscribe }, { key: SUBSCRIBER_KEY });
  const cases = [
    [{}, {}, []],
    [{}, bearer(await token(undefined)), []],
    [{}, bearer(await token(['/users/2/{x}'])), []],
    [{}, bearer(await token(['/users/1/{x}'])), ['for 1']],
    [{}, { ...cookie(await token(['*'])), Authorization: 'Basic YTpi' }, ['for 1', 'for none']],
    [{ authorization: await token(['/users/1/a']) }, cookie(await token(['*'])), ['for 1']],
  ];
  const open = (extra) =>
    Promise.all(cases.map(([query, headers]) => hub.subscribe({ topic: '/books/{id}', ...query, ...extra }, headers)));
  const live = await open();
  await hub.publish({ topic: ['/books/1', '/users/1/a'], data: 'for 1', private: 'on' });
  await hub.publish({ topic: '/books/1', data: 'for none', private: '' });
  await hub.publish({ topic: '/users/1/a', data: 'not subscribed', private: 'on' });
  await hub.publish({ topic: '/books/1', data: 'end' });
  for (const streams of [live, await open({ lastEventID: 'earliest' })]) {
    for (const [i, stream] of streams.entries()) deepEqual(await stream.until('end'), [...cases[i][2], 'end']);
  }
  equal((await hub.publish({ topic: 'a' }, bearer(await sign(EVERYTHING, { key: SUBSCRIBER_KEY })))).status, 401);
});

test('subscribing needs a token by default, and ends with nothing lost when that expires', async (t) => {
  const hub = await serveHub(t, '');
  equal((await hub.subscribe({ topic: 'a' })).status, 401);
  const exp = Math.ceil(Date.now() / 1000) + 2;
  const stream = await hub.subscribe({ topic: 'a' }, bearer(await sign(EVERYTHING, { exp })));
  equal(stream.status, 200);
  const sent = [];
  while (!stream.response.closed) {
    await sleep(Math.max(10, exp * 1000 - Date.now() - 50));
    sent.push((await hub.publish({ topic: 'a', private: 'on', data: sent.length })).text);
    await hub.publish({ topic: 'a', data: 'public' });
  }
  ok(Date.now() >= exp * 1000);
  const back = await hub.subscribe({ topic: 'a', lastEventID: stream.lastId }, bearer(await sign(EVERYTHING)));
  await hub.publish({ topic: 'a', data: 'end' });
  await back.until('end');
  deepEqual(
    [...stream.events, ...back.events].filter(({ data }) => /\d/.test(data)).map(({ id }) => id),
    sent,
  );
});

test('with no key, nobody publishes over HTTP', async (t) => {
  const server = await serveApp(t, 'classic', { env: { EPHPM_MERCURE__ANONYMOUS: '1' } });
  const { status, text } = await server.send(HUB, { body: 'topic=a', headers: bearer(await sign(EVERYTHING)) });
  equal(status, 401);
  match(text, /needs mercure.publisher_jwt_key/);
});

test('a public key checks tokens of its own algorithm, and is never taken for a secret', async (t) => {
  for (const [alg, type, options] of [
    ['RS256', 'rsa', { modulusLength: 2048 }],
    ['ES384', 'ec', { namedCurve: 'P-384' }],
    ['EdDSA', 'ed25519'],
  ]) {
    const { publicKey, privateKey } = generateKeyPairSync(type, options);
    const pem = publicKey.export({ type: 'spki', format: 'pem' });
    const server = await serveApp(t, 'classic', { env: { EPHPM_MERCURE__SUBSCRIBER_JWT_KEY: pem } });
    const status = async (how) => (await subscribe(server, { topic: 'a' }, bearer(await sign({}, how)))).status;
    deepEqual([await status({ alg, key: privateKey }), await status({ key: pem })], [200, 401]);
  }
});

test('a bad setting is refused without showing a key, and a short key gets a warning', async (t) => {
  const load = (toml) => () => loadConfig({ cwd: tempDir({ 'ephpm.toml': `[mercure]\n${toml}` }), env: {} });
  throws(
    load('publisher_jwt_key = "hush"\nheartbeat = 15 s'),
    ({ message }) => /:3: invalid TOML/.test(message) && !/hush/.test(message),
  );
  throws(load('enabled = true'), /ephpm.toml:2: nobody could subscribe/);
  throws(load('publisher_jwt_key = "-----BEGIN hush"'), /must be a shared secret.*Ed25519\.$/);
  throws(load('publisher_jwt_key = ""'), /must be a shared secret/);
  throws(load('cors_origins = ["example.com"]'), /list of origins/);
  throws(load('[hot_reload]\ntopic = "*"'), /neither "\*" nor a template/);
  await (await serveHub(t, 'subscriber_jwt_key = "short"')).logged(/key is shorter than 32 bytes/);
});

test("symfony/mercure publishes, and a browser's EventSource receives what its cookie allows", async (t) => {
  const hub = await serveHub(t, '', {
    files: {
      'page.php': `<?php
        use Symfony\\Component\\HttpFoundation\\Request;
        use Symfony\\Component\\Mercure\\{Authorization, Hub, HubRegistry, Jwt, Update};
        set_include_path('${await symfonyMercure()}/usr/share/php');
        foreach (['Symfony/Component/Mercure', 'Symfony/Component/HttpClient', 'Lcobucci/JWT'] as $one) require_once "$one/autoload.php";
        $tokens = new Jwt\\LcobucciFactory('${KEY}');
        $hub = new Hub("http://$_SERVER[HTTP_HOST]${HUB}", new Jwt\\FactoryTokenProvider($tokens, [], ['*']), $tokens);
        if ($_POST) exit($hub->publish(new Update($_POST['topic'], $_POST['data'], isset($_POST['private']))));
        $cookie = (new Authorization(new HubRegistry($hub)))->createCookie(Request::createFromGlobals(), ['/users/1']);
        header("Set-Cookie: $cookie");
        ?><script>
          const source = new EventSource('${HUB}?topic=/users/{id}'), got = [];
          source.onmessage = (event) => got.push([event.data, event.lastEventId]);
        </script>`,
    },
  });
  const { page, close } = await openPage(hub.url);
  t.after(close);
  await page.goto('/page.php');
  await page.waitForFunction('source.readyState === 1');
  const publish = (body) =>
    hub.text('/page.php', { body, headers: { 'Content-Type': 'application/x-www-form-urlencoded' } });
  const mine = await publish('topic=/users/1&data=mine&private=1');
  await publish('topic=/users/2&data=theirs&private=1');
  const open = await publish('topic=/users/2&data=two%0Alines');
  match(open, /^urn:uuid:/);
  await eventually(() => page.evaluate('got.length >= 2'));
  deepEqual(await page.evaluate('got'), [
    ['mine', mine],
    ['two\nlines', open],
  ]);
});
