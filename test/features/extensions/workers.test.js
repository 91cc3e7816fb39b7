// @tags sanitize
// The PHP worker pools that an extension owns.
import { deepEqual, equal, match, ok } from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { tempDir } from '../../support/files.js';
import { openProject, withModules } from '../../support/modules.js';
import { ephpm, eventually } from '../../support/processes.js';
import { mark, marked, PRELUDE } from '../../support/scripts.js';

const MODULE = `import { appendFileSync } from 'node:fs';
  const note = (line) => appendFileSync('events.txt', line + '\\n');
  const hooks = { onThreadReady: (thread) => note('ready ' + thread), onThreadShutdown: (thread) => note('shutdown ' + thread) };
  export default {
    name: 'pools',
    workers: { one: { file: './job.php', num: 1, env: { POOL: 'one' }, ...hooks }, two: { file: new URL('job.php', import.meta.url), num: 2 } },
    onStart: async ({ workers }) => note('start ' + (await workers.two.sendMessage('return inner();'))),
    onStop: async ({ workers }) => note('stop ' + (await workers.two.sendMessage('return 2;'))),
    functions: {
      'inner(): int': () => 1,
      'ask(string $pool, string $code): mixed'(pool, code) { return this.workers[pool].sendMessage(code); },
      'tell(string $pool, string $code): void'(pool, code) { this.workers[pool].sendMessage(code); },
      async 'flood(int $count): array'(count) {
        const all = await Promise.allSettled(Array.from({ length: count }, () => this.workers.one.sendMessage('')));
        return [...new Set(all.map(({ status, reason }) => reason?.message ?? status))];
      },
      async 'request(string $pool, string $code): array'(pool, code) {
        const init = { method: 'PUT', body: code, headers: { cookie: 'a=b' } };
        const response = await this.workers[pool].sendRequest(new Request('https://example.com/any/path?q=1', init));
        return [response.status, response.headers.get('x-own'), await response.text()];
      },
    },
  };`;
const JOB = `${PRELUDE} if (getenv('POOL') && file_exists(__DIR__ . '/boot.txt')) eval(file_get_contents(__DIR__ . '/boot.txt'));
  while (frankenphp_handle_request(fn ($code = null) => eval($code ?? file_get_contents('php://input'))));`;
const project = (toml) => ({ ...withModules({ 'pools.mjs': MODULE }, toml), 'job.php': JOB });
const events = ({ dir }) => readFileSync(join(dir, 'events.txt'), 'utf8').trim().split('\n');
/** PHP code that has a pool run `code`. */
const via = (how, pool, code) => `${how}('${pool}', base64_decode('${Buffer.from(code).toString('base64')}'))`;
const ask = (pool, code) => via('ask', pool, code);

for (const place of ['classic', 'cli']) {
  test(`${place}: messages and requests reach the script, and its results and errors come back`, async (t) => {
    const { value } = await openProject(t, place, project());
    const request =
      'http_response_code(201); header("X-Own: 1"); echo "$_SERVER[REQUEST_METHOD] $_SERVER[REQUEST_URI] $_SERVER[HTTPS] $_SERVER[SERVER_NAME] $_GET[q] $_COOKIE[a]";';
    const [count, env, response, finished, ...errors] = await value(`
      ${ask('one', '$GLOBALS["n"] = 1;')};
      try { ${ask('one', 'throw new DomainException("no");')}; } catch (Ephpm\\JavaScriptException $e) {}
      json([${ask('one', 'return ++$GLOBALS["n"];')}, ${ask('one', 'return getenv("POOL");')}, ${via('request', 'one', request)},
        ${ask('one', 'return fastcgi_finish_request();')}, "$e->name: " . $e->getMessage(),
        thrown(fn () => ${ask('one', 'return new stdClass;')}), thrown(fn () => ${ask('one', 'exit;')}),
        thrown(fn () => ${ask('one', 'trigger_error("x", E_USER_ERROR);')}), ${ask('one', 'return "up again";')}]);`);
    deepEqual([count, env, response, finished], [2, 'one', [201, '1', 'PUT /any/path?q=1 on example.com 1 b'], false]);
    const expected = [
      /^DomainException: no$/,
      /holds an object of class stdClass/,
      /pools:one ended without a reply/,
      /without a reply/,
      /up again/,
    ];
    for (const [i, pattern] of expected.entries()) match(errors[i], pattern);
  });

  test(`${place}: a stop lets queued messages finish, with the hooks in order`, async (t) => {
    const opened = await openProject(t, place, project('[server]\nqueue_timeout = "100ms"'));
    const job = (name) =>
      via('tell', 'one', `usleep(300000); file_put_contents(__DIR__ . '/events.txt', "${name}\\n", FILE_APPEND);`);
    await opened.value(`${job('first')}; ${job('second')}; echo 1;`);
    await opened.stop?.();
    const thread = /ready (\d+)/.exec(events(opened))[1];
    deepEqual(events(opened), ['start 1', `ready ${thread}`, 'first', 'second', 'stop 2', `shutdown ${thread}`]);
  });
}

test('a chain of calls that would deadlock fails, and others do not', async (t) => {
  const server = await openProject(t, 'classic', project());
  const chain = (...pools) => pools.reduceRight((code, pool) => `return ${ask(pool, code)};`, 'return "end";');
  const attempt = (code) => server.value(`json(thrown(function () { ${code} }));`);
  match(
    await attempt(chain('one', 'one')),
    /Deadlock: ask\(\), called by the worker pools:one, waits for the worker pools:one/,
  );
  match(await attempt(chain('one', 'two', 'one')), /Deadlock: .*pools:two, waits for the worker pools:one/);
  match(await attempt(chain('two', 'two', 'two')), /Deadlock/);
  match(await attempt(`${ask('one', `${via('request', 'one', '')};`)};`), /Deadlock: request\(\)/);

  // Every thread of both pools is taken, for longer than a deadlock takes to be found.
  const slow = ask('two', `return ${ask('one', `return ${ask('two', 'usleep(900000); return "slow";')};`)};`);
  equal(await server.value(`json(${slow});`), 'slow');
  await server.run(`${ask('one', `${via('tell', 'one', 'mark("next");')}; usleep(900000);`)};`);
  await marked(server, 'next');
  equal(server.logs().filter(({ msg }) => /rejection/.test(msg)).length, 0);
});

test('a worker that asks its own pool as it boots, or fails to boot, stops the start with the reason', async () => {
  const cwd = tempDir({ ...project(), 'boot.txt': "ask('one', '');" });
  const { code, stdout, stderr } = await ephpm(['serve', '-l', '0'], { cwd });
  equal(code, 1);
  match(stderr, /job\.php failed to boot/);
  match(stdout, /Deadlock/);
});

test('the queue, and the time that a message may take, are bounded', async (t) => {
  const server = await openProject(t, 'classic', project('[server]\nrequest_timeout = "3s"'));
  deepEqual(await server.value('json(flood(4100));'), [
    'fulfilled',
    'The worker pools:one has 4096 messages and requests waiting.',
  ]);
  await server.run(`${via('tell', 'one', 'echo "printed"; ob_flush(); flush(); sleep(60);')};`);
  equal((await server.logged(/^printed$/)).worker, 'pools:one');
  await server.logged(/not handled: Error: The worker pools:one ran for longer than server.request_timeout/);
  equal(await server.value(`echo ${ask('one', 'return 5;')};`), 5);
});

test('a reload lets a running message finish beside the new process', async (t) => {
  const server = await openProject(t, 'classic', project());
  await server.run(`${via('tell', 'one', 'mark("running"); wait_for("go"); mark("done");')};`);
  await marked(server, 'running');
  equal((await ephpm(['reload'], { cwd: server.dir })).code, 0);
  equal(await server.value(`echo ${ask('one', 'return 5;')};`), 5);
  ok(!events(server).includes('stop 2'));
  mark(server, 'go');
  await marked(server, 'done');
  await eventually(() => events(server).includes('stop 2'));
});

/** The worker of the first extension holds an object of each of the three. */
const holding = (hooks) => {
  const module = (name, more) => `import { appendFileSync } from 'node:fs';
    import { setTimeout as sleep } from 'node:timers/promises';
    const note = (line) => appendFileSync('events.txt', line + '\\n');
    let isOpen = false;
    class Link { isOpen() { return isOpen; } async [Symbol.asyncDispose]() { await sleep(50); note('release ${name}'); } }
    export default {
      name: '${name}',
      namespace: '${name}',
      classes: { Link: { class: Link, methods: ['isOpen(): bool'] } },
      async onStart() { await sleep(300); isOpen = true; note('start ${name}'); },
      onStop() { isOpen = false; note('stop ${name}'); },
      ${more}
    };`;
  const owner = `workers: { jobs: { file: 'job.php', num: 1 } }, ${hooks}`;
  return {
    ...withModules({
      'owner.mjs': module('owner', owner),
      'plain.mjs': module('plain', ''),
      'threaded.mjs': module('threaded', 'thread: 1'),
    }),
    'job.php': String.raw`<?php $links = [new owner\Link, new plain\Link, new threaded\Link];
      while (frankenphp_handle_request(fn () => array_map(fn ($link) => $link->isOpen(), $links)));`,
  };
};

for (const place of ['classic', 'cli']) {
  test(`${place}: the last messages can use their worker's objects, and other extensions`, async (t) => {
    const hooks = `functions: { 'wake(): array'() { return this.workers.jobs.sendMessage(); } },
      onStop: async ({ workers }) => note('last ' + (await workers.jobs.sendMessage().catch(String))),`;
    const opened = await openProject(t, place, holding(hooks));
    await opened.value('json(owner\\wake());');
    await opened.stop?.();
    const [last, ...rest] = events(opened).slice(3);
    equal(last, 'last true,true,true');
    for (const name of ['plain', 'threaded'])
      deepEqual(
        rest.filter((line) => line.endsWith(name)),
        [`release ${name}`, `stop ${name}`],
      );
    ok(rest.includes('release owner'));
  });
}

test('a message from onStart waits for the start of the extensions that it calls', async (t) => {
  const hooks = "onStart: async ({ workers }) => note('first ' + (await workers.jobs.sendMessage())),";
  const server = await openProject(t, 'classic', holding(hooks));
  await server.value('echo 1;');
  deepEqual(events(server), ['start plain', 'start threaded', 'first false,true,true']);
});

test('no URL leads to the scripts of workers that take no requests, or to imported TypeScript', async (t) => {
  const files = {
    ...project('[[websocket]]\npath = "/ws"\nworker = "ws.php"'),
    'pools.mjs': `import './secret.ts'; import './shared.js'; ${MODULE}`,
    'secret.ts': 'export const key = 1;',
    'shared.js': 'export const rule = 1;',
    'ws.php': JOB,
    'other.php': '<?php echo "other";',
  };
  const server = await openProject(t, 'classic', files);
  const answers = [];
  for (const path of ['/missing.php', '/job.php', '/job.php/more', '/ws.php', '/other.php', '/shared.js'])
    answers.push((await server.send(path)).text);
  deepEqual(answers, ['1', '1', '1', '1', 'other', files['shared.js']]);
  equal((await server.send('/secret.ts')).status, 404);
});

test("errors name their cause: a wrong request, an error's own, and the end of the CLI's helper", async (t) => {
  const module = `export default { name: 'faults', workers: { one: { file: './job.php' } }, functions: {
    'wrong(): void'() { return this.workers.one.sendRequest('/path'); },
    'nested(): void'() { throw new Error('outer', { cause: new Error('inner', { cause: 'root' }) }); },
    'crash(): void': () => new Promise(() => setImmediate(() => { throw new Error('stray'); })),
  } };`;
  const { value } = await openProject(t, 'cli', { ...withModules({ 'faults.mjs': module }), 'job.php': JOB });
  const [wrong, stack, crash] = await value(
    'try { nested(); } catch (Exception $e) {} json([thrown(wrong(...)), $e->stack, thrown(crash(...))]);',
  );
  match(wrong, /sendRequest\(\) takes a Request/);
  match(stack, /^Error: outer\n.*\nCaused by: Error: inner\n.*\nCaused by: 'root'$/s);
  match(crash, /helper process has ended\. The next call starts another/);
});
