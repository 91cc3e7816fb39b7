import { deepEqual, equal, match, ok } from 'node:assert/strict';
import { test } from 'node:test';
import { Selector } from '../../../dist/src/features/mercure/selector.js';
import { MODES, serveApp } from '../../support/app.js';
import { tempDir, writeFiles } from '../../support/files.js';
import { HUB, serveHub } from '../../support/hub.js';
import { childrenOf } from '../../support/proc.js';
import { ephpm, eventually } from '../../support/processes.js';

const attempt = (call) => `try { echo ${call}; } catch (Throwable $e) { echo $e::class, ': ', $e->getMessage(); }`;

test('selectors match as RFC 6570 expands', () => {
  for (const [selector, matching, others] of [
    ['*', ['a', 'https://x/y'], []],
    ['a.b*', ['a.b*'], ['axb', 'a.bb']],
    [
      '/books/{id}',
      ['/books/1', '/books/a%2Fb', '/books/', '/books/{id}'],
      ['/books/1/reviews', '/books/%zz', 'x/books/1'],
    ],
    ['/books/{id}.json', ['/books/1.2.json'], ['/books/1.jsonx', '/books/1?a.json']],
    ['https://x/{+path}', ['https://x/a/b?c=d'], ['https://y/a', 'https://x/a b']],
    ['/u/1/{?topic}', ['/u/1/', '/u/1/?topic=https%3A%2F%2Fx'], ['/u/1/x', '/u/1/?topic=a&b=c', '/u/11/']],
    ['/s{?a,b}', ['/s?a=1&b=2', '/s?b=2'], ['/s&b=2', '/s?a=1&b=2&c=3']],
    ['/f{/path*}{.ext}{#part}', ['/f/a/b/c.txt#x/y', '/f'], ['/fa']],
    ['/m{;x}{/y:3}', ['/m;x=1/abc'], ['/m;x=1/a/b']],
    ['/broken/{id', ['/broken/{id'], ['/broken/1']],
    ['/broken/{a b}', ['/broken/{a b}'], ['/broken/1']],
    // A backtracking matcher would never finish the second.
    [`${'{a}'.repeat(100)}!`, [`${'a'.repeat(2000)}!`], ['a'.repeat(2000)]],
  ]) {
    for (const topic of matching) ok(new Selector(selector).matches(topic), `${selector} should match ${topic}`);
    for (const topic of others) ok(!new Selector(selector).matches(topic), `${selector} should not match ${topic}`);
  }
});

test('an update reaches those whose topic, template or * matches it, once', async (t) => {
  const hub = await serveHub(t);
  const [exact, template, all, several] = await Promise.all(
    ['/books/1', '/books/{id}', '*', ['/books/1', '/books/{id}', '/é']].map((topic) =>
      hub.subscribe({ topic: [topic, 'end'].flat() }),
    ),
  );
  match(exact.headers['content-type'], /^text\/event-stream/);
  const first = await hub.publish({ topic: '/books/1', data: 'one' });
  match(first.text, /^urn:uuid:[\da-f-]{36}$/);
  await hub.publish({ topic: ['/é', '/books/2'], data: 'two', id: 'my-é', type: 'book', retry: '1500' });
  await hub.publish({ topic: '/authors/1' });
  await hub.publish({ topic: 'end', data: 'end' });
  deepEqual(await exact.until('end'), ['one', 'end']);
  deepEqual(await template.until('end'), ['one', 'two', 'end']);
  deepEqual(await several.until('end'), ['one', 'two', 'end']);
  deepEqual(await all.until('end'), ['one', 'two', '', 'end']);
  deepEqual(all.events.slice(0, 2), [
    { id: first.text, data: 'one' },
    { event: 'book', retry: '1500', id: 'my-é', data: 'two' },
  ]);
});

test('line breaks cannot forge an event, and a bad request says why', async (t) => {
  const hub = await serveHub(t);
  const stream = await hub.subscribe({ topic: '*' });
  for (const [fields, status, reason] of [
    [{ topic: 'a', id: '1\n\ndata: forged' }, 400, /The id cannot hold a line break/],
    [{ topic: 'a', type: 'x\rdata: forged' }, 400, /The type cannot hold a line break/],
    [{ topic: 'a', id: 'a\0' }, 400, /control character/],
    [{ topic: 'a', id: '#1' }, 400, /start with #/],
    [{ topic: 'a', id: 'earliest' }, 400, /cannot be "earliest"/],
    [{ topic: 'a', retry: '1\ndata: forged' }, 400, /Retry must be a whole number/],
    [{ topic: 'a', retry: '-1' }, 400, /Retry must be a whole number/],
    [{ data: 'a' }, 400, /needs a topic/],
    [{ topic: '' }, 400, /cannot be empty/],
    [{ topic: Array.from({ length: 101 }, String) }, 400, /up to 100 topics/],
    [{ topic: 'a'.repeat(2049) }, 400, /up to 2048 bytes/],
    [{ topic: 'a', data: 'x'.repeat((1 << 20) + 1) }, 400, /up to 1048576 bytes/],
    [{ topic: 'a', data: 'x'.repeat(5 << 20) }, 413, /up to 4194304 bytes/],
    ['topic=a&data=%ff', 400, /UTF-8/],
  ]) {
    const answer = await hub.publish(fields);
    equal(answer.status, status, answer.text);
    match(answer.text, reason);
  }
  await hub.publish({ topic: 'a', data: ' a\n\nid: x\r\rdata: forged\r\n\r\nevent: y\n' });
  await hub.publish({ topic: 'a', data: 'end' });
  deepEqual(await stream.until('end'), [' a\n\nid: x\n\ndata: forged\n\nevent: y\n', 'end']);

  match(await hub.text(HUB), /^400 .*needs a "topic"/s);
  match(await hub.text(`${HUB}?topic=${'{a}'.repeat(201)}`), /^400 .*up to 200 variables/s);
  equal((await hub.send(`${HUB}?topic=a`, { method: 'HEAD' })).status, 200);
  equal((await hub.send(HUB, { method: 'PUT' })).headers.allow, 'GET, HEAD, POST, OPTIONS');
  equal(await hub.text(`/?next=${HUB}`), '1');
});

test('a quiet stream gets heartbeats', async (t) => {
  const stream = await (await serveHub(t, 'anonymous = true\nheartbeat = "30ms"')).subscribe({ topic: 'a' });
  await eventually(() => stream.text.startsWith(':\n:\n:\n:\n'));
});

test('only listed origins get CORS, and "*" never gets cookies', async (t) => {
  const cors = async (hub, Origin, method) => {
    const { headers } = await hub.send(`${HUB}?topic=a`, { method, headers: { Origin } });
    return [headers['access-control-allow-origin'], headers['access-control-allow-credentials']];
  };
  const [closed, listed, open] = await Promise.all(
    ['', '"https://App.example:443/"', '"*"'].map((origin) => serveHub(t, `cors_origins = [${origin}]`)),
  );
  for (const method of ['OPTIONS', 'GET']) {
    deepEqual(await cors(closed, 'https://app.example', method), [undefined, undefined]);
    deepEqual(await cors(listed, 'https://app.example', method), ['https://app.example', 'true']);
    deepEqual(await cors(listed, 'https://app.example.evil', method), [undefined, undefined]);
    deepEqual(await cors(open, 'https://app.example', method), ['*', undefined]);
  }
  match((await listed.send(HUB, { method: 'OPTIONS' })).headers['access-control-allow-headers'], /Authorization/);
});

for (const mode of MODES) {
  test(`${mode}: mercure_publish() sends an update, or throws the reason`, async (t) => {
    const hub = await serveHub(t, undefined, { mode });
    const stream = await hub.subscribe({ topic: 'b' });
    for (const [args, error] of [
      ['[]', /^ValueError: mercure_publish\(\): an update needs a topic/],
      ['["b", 1]', /^TypeError: .*must hold only strings, int given/],
      ['"b", "\\xff"', /^ValueError: .*must be UTF-8/],
      ['"b", id: "a\\nb"', /^ValueError: .*the id cannot hold a line break/],
      ['"b", type: "a\\rb"', /^ValueError: .*the type cannot hold a line break/],
      ['"b", retry: -1', /^ValueError: .*retry must be/],
      ['"b", str_repeat("x", 2 << 20)', /^ValueError: .*up to 1048576 bytes/],
      ['"b", str_repeat("x", 9 << 20)', /^ValueError: .*up to 1048576 bytes/],
    ]) {
      match((await hub.run(attempt(`mercure_publish(${args})`))).text, error);
    }
    await hub.run('mercure_publish("b", "secret", true);');
    const { text: id } = await hub.run('echo mercure_publish(["x" => "a", "b"], "日本\\n\\0");');
    equal((await hub.run('echo mercure_publish("b", "end", id: "7", type: "t", retry: 9);')).text, '7');
    await stream.until('end');
    deepEqual(stream.events, [
      { id, data: '日本\n\0' },
      { event: 't', retry: '9', id: '7', data: 'end' },
    ]);
  });
}

test('without configuration there is no hub', async (t) => {
  const server = await serveApp(t, 'classic');
  equal(await server.text(`${HUB}?topic=a`), '1');
  const publish = attempt('mercure_publish("a")');
  match((await server.run(publish)).text, /^RuntimeException: .*no Mercure hub is configured/);
  match(
    (await ephpm(['php', '-r', publish], { cwd: server.dir })).stdout,
    /^RuntimeException: .*no Mercure hub is conf/,
  );
  match((await ephpm(['php', '-r', publish])).stdout, /^RuntimeException: .*no ephpm is serving/);
});

test("the CLI publishes to its project's server, from forks and from another folder too", async (t) => {
  const hub = await serveHub(t);
  const stream = await hub.subscribe({ topic: 'a' });
  writeFiles(hub.dir, {
    'bin/console': `<?php
      echo mercure_publish('a', 'parent', id: 'first');
      if (pcntl_fork() === 0) { mercure_publish('a', 'child'); exit; }
      while (pcntl_wait($status) > 0);
      mercure_publish('a', str_repeat("\\1", 1 << 20));
      ${attempt('mercure_publish("a", id: "#")')}`,
  });
  const { stdout } = await ephpm(['php', `${hub.dir}/bin/console`], { cwd: tempDir() });
  match(stdout, /^firstValueError: /);
  await ephpm(
    [
      'php',
      '--config',
      `${hub.dir}/ephpm.toml`,
      '-r',
      'fclose(STDOUT); ignore_user_abort(true); mercure_publish("b"); echo "noise"; mercure_publish("a", "by config");',
    ],
    {
      env: { PATH: '/nowhere' },
    },
  );
  await hub.run(`exec(PHP_BINARY . ' -r "mercure_publish(\\'a\\', \\'end\\');"');`);
  deepEqual(await stream.until('end'), ['parent', 'child', '\x01'.repeat(1 << 20), 'by config', 'end']);
});

test('a script that waits for a stuck bus still meets its deadline', async (t) => {
  const hub = await serveHub(t, undefined, { toml: '[server]\nrequest_timeout = "300ms"\nworkers = 1' });
  const [serving] = childrenOf(hub.started.pid);
  process.kill(hub.started.pid, 'SIGSTOP');
  try {
    equal((await hub.run('mercure_publish("a");')).status, 504);
    equal(await hub.text('/'), '1');
  } finally {
    process.kill(hub.started.pid, 'SIGCONT');
  }
  equal((await hub.run('echo mercure_publish("a", id: "next");')).text, 'next');
  deepEqual(childrenOf(hub.started.pid), [serving]);
});
