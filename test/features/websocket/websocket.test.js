// @tags sanitize
import { deepEqual, equal, match, ok, throws } from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { nodeRelease } from '../../../dist/scripts/lib/third-party.js';
import { Client } from '../../../dist/src/features/websocket/client.js';
import { Rooms } from '../../../dist/src/features/websocket/rooms.js';
import { APP, serveApp, version } from '../../support/app.js';
import { loadConfig } from '../../support/config.js';
import { tempDir } from '../../support/files.js';
import { HELPERS } from '../../support/modules.js';
import { servingPids } from '../../support/proc.js';
import { ephpm, eventually } from '../../support/processes.js';
import { isMarked, mark, marked, PRELUDE } from '../../support/scripts.js';
import { CLOSE, get } from '../../support/server.js';
import { serveTls } from '../../support/tls.js';
import { openSocket } from '../../support/websockets.js';

/** Runs the query's `open` as PHP, and each text message. It echoes binary ones, and marks each close. */
const WORKER = `${PRELUDE} ${HELPERS}
  while (frankenphp_handle_request(function (array $event) {
    $id = $event['id'];
    $say = fn ($value) => ephpm_ws_send($id, json_encode($value));
    if ($event['type'] === 'open') return eval($_GET['open'] ?? '$say([$id, getmypid()]);');
    if ($event['type'] === 'close') return mark($event['context']['mark'] ?? $id, json_encode([$event['code'], $event['reason'], $event['rooms']]));
    return $event['binary'] ? ephpm_ws_send($id, $event['data'], true) : eval($event['data']);
  }));`;
const project = (own = '', rest = '') => ({
  'ws.php': WORKER,
  'ephpm.toml': `${rest}\n[[websocket]]\npath = "/ws"\nworker = "ws.php"\n${own}`,
});
const opening = (code) => `/ws?open=${encodeURIComponent(code)}`;
const HANDSHAKE =
  'Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: MDEyMzQ1Njc4OWFiY2RlZg==\r\n';

async function join(t, server, options) {
  const client = await openSocket(t, server, '/ws', options);
  const [id, pid] = JSON.parse(await client.next());
  const ask = async (expression) => client.ws.send(`$say(${expression});`) ?? JSON.parse(await client.next());
  return { ...client, id, pid, ask, ending: async () => JSON.parse(await marked(server, id)) };
}
const value = async (server, expression) => JSON.parse((await server.run(`${HELPERS} json(${expression});`)).text);

test('one server', async (t) => {
  const files = project(
    'origins = ["https://friend.example"]\nmax_message_size = "1MB"\nmax_backlog = "1MB"',
    '[logging]\naccess = true',
  );
  const server = await serveApp(t, 'classic', { files });

  await t.test('open sees the request, its session, and sets the headers and the context', async () => {
    const login = await server.run('session_start(); $_SESSION["user"] = "ada";');
    const headers = { Cookie: `${login.headers['set-cookie'][0].split(';')[0]}; a=b`, 'X-Own': 'mine' };
    const code = `session_start(); setcookie('seen', '1'); header('Sec-WebSocket-Protocol: v2');
      $say([$_COOKIE['a'], getallheaders()['X-Own'], $_SERVER['REMOTE_ADDR']]); return ['user' => $_SESSION['user']];`;
    const {
      ws,
      next,
      headers: answer,
    } = await openSocket(t, server, opening(code), { headers, protocols: ['v1', 'v2'] });
    deepEqual(
      [JSON.parse(await next()), ws.protocol, answer['set-cookie']],
      [['b', 'mine', '127.0.0.1'], 'v2', ['seen=1']],
    );
    ws.send('$say([$event["context"], $_COOKIE]); return ["n" => 1];');
    ws.send('$say($event["context"]);');
    deepEqual([await next(), await next()], ['[{"user":"ada"},[]]', '{"n":1}']);
    await eventually(() => server.logs().some(({ status, url }) => status === 101 && url.startsWith('/ws')));
  });

  await t.test('open can refuse, and no close follows', async () => {
    for (const [code, status] of [
      ['return false;', 403],
      ['http_response_code(401);', 401],
      ['http_response_code(429); exit;', 429],
      ['header("Location: /login");', 403],
      ['throw new Exception;', 500],
      ['exit;', 500],
      ['return [str_repeat("x", 70000)];', 500],
    ]) {
      equal(
        (await openSocket(t, server, opening(`mark('id', $id); ephpm_ws_join($id, 'refused'); ${code}`))).status,
        status,
        code,
      );
      deepEqual(await value(server, 'ephpm_ws_members("refused")'), []);
      ok(!isMarked(server, await marked(server, 'id')));
    }
  });

  await t.test('a page of another origin is refused before PHP hears of it', async () => {
    const statusFrom = async (origin) => (await openSocket(t, server, opening('mark("heard");'), { origin })).status;
    const foreign = [
      'https://evil.example',
      'null',
      'http://127.0.0.1:1',
      'http://friend.example',
      `${server.url}.evil.example`,
      '',
    ];
    for (const origin of foreign)
      equal(
        await server.raw(get('/ws', `${HANDSHAKE}Origin: ${origin}\r\n`)).then((text) => text.slice(9, 12)),
        '403',
        origin,
      );
    ok(!isMarked(server, 'heard'));
    for (const origin of [server.url, 'https://friend.example', undefined]) equal(await statusFrom(origin), 101);
  });

  await t.test('what is no handshake gets an answer of HTTP', async () => {
    equal((await server.send('/ws')).status, 426);
    match(await server.raw(get('/ws', HANDSHAKE.replace('13', '7'))), /^HTTP\/1\.1 400 .*Sec-WebSocket-Version: 13/s);
    match(await server.raw(get('/elsewhere', HANDSHAKE)), /^HTTP\/1\.1 200 .*\r\n\r\n1$/s);
    const h2c = 'POST / HTTP/1.1\r\nHost: t\r\nConnection: Upgrade, close\r\nUpgrade: h2c\r\nContent-Length: 4\r\n';
    const run = `X-Run: ${Buffer.from('readfile("php://input");').toString('base64')}\r\n`;
    match(await server.raw(`${h2c}${run}\r\nbody`), /\r\n\r\nbody$/);
    match(await server.raw(get('/', CLOSE)), /1$/);
  });

  await t.test('events keep their order on any thread, and an error ends no connection', async () => {
    const clients = await Promise.all([1, 2, 3].map(() => join(t, server)));
    const numbers = Array.from({ length: 200 }, (_, i) => i);
    for (const { ws } of clients) {
      for (const i of numbers)
        ws.send(
          `usleep(mt_rand(0, 1000)); $say(${i}); if (${i} % 50 === 7) throw new Exception; if (${i} === 99) exit;`,
        );
      ws.send(Buffer.from([0, 255]));
      ws.send('ephpm_ws_join($id, "a"); mark("last-$id");');
    }
    for (const client of clients) {
      await marked(server, `last-${client.id}`);
      client.ws.close(4001, 'bye');
      await client.closed;
      deepEqual(client.received, [...numbers.map(String), Buffer.from([0, 255])]);
      deepEqual(await client.ending(), [4001, 'bye', ['a']]);
    }
  });

  await t.test('a client that leaves while open runs is closed for PHP too', async () => {
    const connection = await server.connect();
    connection.write(get(opening('mark("opening"); wait_for("left"); return ["mark" => "early"];'), HANDSHAKE));
    await marked(server, 'opening');
    connection.socket.end();
    await connection.closed;
    mark(server, 'left');
    deepEqual(JSON.parse(await marked(server, 'early')), [1006, '', []]);
  });

  await t.test('a close during open comes after what was sent', async () => {
    const client = await openSocket(t, server, opening('$say(1); ephpm_ws_close($id, 4000, "no"); $say(2);'));
    deepEqual([await client.closed, client.received], [[4000, 'no'], ['1']]);
  });

  await t.test('messages that wait are dropped when PHP closes their connection', async () => {
    const client = await join(t, server);
    client.ws.send('usleep(200000); ephpm_ws_close($id, 1001, "out");');
    for (let i = 0; i < 40; i++) client.ws.send('mark("too-late");');
    deepEqual(await client.ending(), [1001, 'out', []]);
    ok(!isMarked(server, 'too-late'));
  });

  await t.test('bad arguments are refused', async () => {
    const { ask } = await join(t, server);
    for (const [call, fault] of [
      ['ephpm_ws_send($id, "\\xff")', /must be UTF-8, unless \$binary/],
      ['ephpm_ws_send($id, str_repeat("x", 17 << 20))', /up to 16 MB/],
      ['ephpm_ws_join($id, "")', /1 to 256 bytes/],
      ['ephpm_ws_close($id, 1006)', /code must be/],
      ['ephpm_ws_close($id, 1000, str_repeat("é", 62))', /up to 123 bytes/],
      ['array_map(fn ($n) => ephpm_ws_join($id, "r$n"), range(0, 256))', /up to 256 rooms/],
    ])
      match(await ask(`thrown(fn () => ${call})`), new RegExp(`^ValueError: ephpm_ws_\\w+\\(\\): .*${fault.source}`));
  });

  await t.test('a message that is too large or malformed closes its connection', async () => {
    for (const [send, code] of [
      [(ws) => ws.send(Buffer.alloc((1 << 20) + 1)), 1009],
      [(ws) => ws.send(Buffer.from([255]), { binary: false }), 1007],
      [(ws) => ws.send('x', { mask: false }), 1002],
    ]) {
      const client = await join(t, server);
      client.ws.send(Buffer.alloc(1 << 20));
      equal((await client.next()).length, 1 << 20);
      send(client.ws);
      deepEqual([(await client.closed)[0], (await client.ending())[0]], [code, code]);
    }
  });

  await t.test('a client that does not read is dropped, and the others get everything', async () => {
    const [slow, quick] = [await join(t, server), await join(t, server)];
    for (const client of [slow, quick]) await client.ask('ephpm_ws_join($id, "flood")');
    slow.ws.pause();
    let sent = 0;
    for (let reached = 2; reached === 2; sent++) {
      ok(sent < 500, 'it was never dropped');
      reached = await value(server, 'ephpm_ws_broadcast("flood", str_repeat("x", 500000))');
      equal((await quick.next()).length, 500_000);
    }
    deepEqual(await slow.ending(), [1008, 'More than max_backlog was waiting for it.', ['flood']]);
  });

  await t.test('one message larger than the backlog may be followed by others', async () => {
    const { ws, next } = await join(t, server);
    for (let i = 0; i < 2; i++) {
      ws.send('ephpm_ws_send($id, str_repeat("x", 15 << 20)); $say(1);');
      deepEqual([(await next()).length, await next()], [15 << 20, '1']);
    }
  });

  await t.test('a client that outruns PHP is made to wait, and loses nothing', async () => {
    const client = await join(t, server);
    client.ws.send('wait_for("catch-up");');
    for (let i = 0; i < 100; i++) client.ws.send(`/* ${'x'.repeat(500_000)} */ $say(${i});`);
    await sleep(500);
    ok(client.ws.bufferedAmount > 20 << 20);
    mark(server, 'catch-up');
    for (let i = 0; i < 100; i++) equal(await client.next(), String(i));
  });

  await t.test('idle connections hold no thread', async () => {
    const clients = [];
    while (clients.length < 300) clients.push(await join(t, server));
    equal(await clients[0].ask('1'), 1);
    await once(clients[1].ws.ping() ?? clients[1].ws, 'pong');
  });
});

test('rooms span serving processes, requests and the CLI', async (t) => {
  const server = await serveApp(t, 'classic', { files: project('', '[server]\nprocesses = 2') });
  const a = await join(t, server);
  // The kernel picks the process, so this one is kept from accepting.
  process.kill(a.pid, 'SIGSTOP');
  const b = await join(t, server).finally(() => process.kill(a.pid, 'SIGCONT'));
  deepEqual([a.pid, b.pid].sort(), servingPids(server).sort());

  deepEqual(await a.ask(`[ephpm_ws_join($id, 'r'), ephpm_ws_join('${b.id}', 'r'), ephpm_ws_join('nobody', 'r')]`), [
    true,
    true,
    false,
  ]);
  deepEqual((await b.ask("ephpm_ws_members('r')")).sort(), [a.id, b.id].sort());
  deepEqual(
    await a.ask('array_unique(array_map(fn ($n) => ephpm_ws_broadcast(\'r\', "$n", except: $id), range(1, 50)))'),
    [1],
  );
  for (let n = 1; n <= 50; n++) equal(await b.next(), String(n));
  equal(await value(server, "ephpm_ws_broadcast('r', 'from a request: é')"), 2);
  const code = `echo ephpm_ws_broadcast('r', "\\xff", binary: true), count(ephpm_ws_members('r')), (int) ephpm_ws_send('${a.id}', str_repeat("\\0", 16 << 20));`;
  equal((await ephpm(['php', '-r', code], { cwd: server.dir })).stdout, '221');
  for (const client of [a, b])
    deepEqual([await client.next(), await client.next()], ['from a request: é', Buffer.from([255])]);
  equal((await a.next()).length, 16 << 20);

  deepEqual(
    await a.ask(
      `[ephpm_ws_leave('${b.id}', 'r'), ephpm_ws_leave('${b.id}', 'r'), ephpm_ws_close('${b.id}', 4002, 'out')]`,
    ),
    [true, false, true],
  );
  deepEqual(
    [await b.closed, await b.ending()],
    [
      [4002, 'out'],
      [4002, 'out', []],
    ],
  );
  deepEqual(await a.ask(`[ephpm_ws_send('${b.id}', ''), ephpm_ws_members('r')]`), [false, [a.id]]);
});

test('a reload and a stop close with their codes, and PHP hears of it', async (t) => {
  const server = await serveApp(t, 'classic', { files: project() });
  const before = await join(t, server);
  const request = server.run('mark("running"); wait_for("go"); echo ephpm_ws_broadcast("r", "from the old process");');
  await marked(server, 'running');
  equal((await ephpm(['reload'], { cwd: server.dir })).code, 0);
  deepEqual([(await before.closed)[0], (await before.ending())[0]], [1012, 1012]);
  const after = await join(t, server);
  await after.ask('ephpm_ws_join($id, "r")');
  mark(server, 'go');
  deepEqual([(await request).text, await after.next()], ['1', 'from the old process']);
  equal((await server.stop()).code, 0);
  deepEqual([(await after.closed)[0], (await after.ending())[0]], [1001, 1001]);
});

test('over TLS on Node.js 24, with sites, a rate limit and a proxy', async (t) => {
  const toml = `[server]\ntrusted_proxies = ["127.0.0.1"]\n[rate_limit]\nrequests = 2\nwindow = "1h"\npaths = ["/ws"]
    [[site]]\nhosts = ["a.example"]\ndocument_root = "."\nenv = { SITE = "a" }\n[[site]]\nhosts = ["*"]\ndocument_root = "."`;
  const files = { ...project('host = "a.example"', toml), 'index.php': APP, 'version.php': version(1) };
  const server = await serveTls({ files, launcher: [await nodeRelease(24)] });
  t.after(server.stop);
  const open = (Host, origin) =>
    openSocket(t, server, opening('$say([getenv("SITE"), $_SERVER["HTTPS"], $_SERVER["REMOTE_ADDR"]]);'), {
      ...{ ca: server.ca, servername: 'localhost', origin },
      headers: { Host, 'X-Forwarded-For': Host === 'a.example' ? '192.0.2.1' : '192.0.2.2' },
    });
  equal(await (await open('a.example', 'https://a.example')).next(), '["a","on","192.0.2.1"]');
  const statuses = [await open('b.example'), await open('a.example', 'http://a.example'), await open('a.example')];
  deepEqual(
    statuses.map(({ status }) => status),
    [200, 403, 429],
  );
  equal((await server.send('/ws', { headers: { host: 'a.example' } })).status, 426);
});

test('a handshake waits no longer than the queue timeout', async (t) => {
  const server = await serveApp(t, 'classic', { files: project('', '[server]\nworkers = 1\nqueue_timeout = "300ms"') });
  const client = await join(t, server);
  client.ws.send('mark("busy"); wait_for("go");');
  client.ws.send('$say("kept");');
  await marked(server, 'busy');
  equal((await openSocket(t, server)).status, 503);
  mark(server, 'go');
  equal(await client.next(), '"kept"');
});

test('a silent client is pinged, and then dropped', () => {
  const calls = [];
  const socket = { bytesRead: 0 };
  const client = new Client(socket, {}, {}, new Rooms(), 60_000);
  client.attach({ on() {}, ping: () => calls.push('ping'), terminate: () => calls.push('drop') });
  const start = performance.now();
  const at = (seconds) => client.check(start + seconds * 1000) ?? calls.splice(0).join();
  deepEqual([at(29), at(31), at(33)], ['', 'ping', '']);
  socket.bytesRead += 6;
  deepEqual([at(35), at(64), at(66), at(96)], ['', '', 'ping', 'drop']);
});

test('without a [[websocket]], the functions say so', async (t) => {
  const server = await serveApp(t, 'classic');
  const code = 'thrown(fn () => ephpm_ws_members("a"))';
  match(await value(server, code), /^RuntimeException: ephpm_ws_members\(\): no WebSockets are served/);
  match(
    (await ephpm(['php', '-r', `${HELPERS} echo ${code};`], { cwd: server.dir })).stdout,
    /no WebSockets are served/,
  );
});

test('its configuration is checked', () => {
  const load = (toml) => loadConfig({ cwd: tempDir({ 'ephpm.toml': toml }), env: {} });
  const block = '[[websocket]]\npath = "/a"\nworker = "chat"\n';
  for (const [toml, fault] of [
    ['[[websocket]]\npath = "/a"', /ephpm\.toml:1: a websocket needs a path and a worker/],
    [block.replace('/a', 'a'), /ephpm\.toml:2: websocket\.path must be a path/],
    [block + block, /ephpm\.toml:4: the path \/a is another websocket's, at ephpm\.toml:1/],
    [`${block}origin = []`, /Did you mean origins\?/],
    [`${block}max_message_size = 0`, /a size from 1KB to 16MB/],
    [`${block}host = "other.example"`, /set host to one of the hosts/],
  ])
    throws(() => load(toml), fault);
  const [site] = load(`[[worker]]\nfile = "chat.php"\nname = "chat"\nnum = 3\n${block}`).sites;
  deepEqual([site.workers, site.messageWorkers[0].num], [[], 3]);
});
