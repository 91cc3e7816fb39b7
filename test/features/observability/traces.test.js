// @tags sanitize
import { deepEqual, doesNotMatch, equal, match, notEqual, ok } from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { after, before, test } from 'node:test';
import { startMariadb } from '../../../dist/scripts/lib/mariadb.js';
import { blankTrace } from '../../../dist/src/features/observability/observation.js';
import { TraceRing } from '../../../dist/src/features/observability/trace-ring.js';
import { MODES, startLoad } from '../../support/app.js';
import { tempDir } from '../../support/files.js';
import { serveNode } from '../../support/node-api.js';
import { servingPid } from '../../support/proc.js';
import { ephpmBin, eventually, freePort, start } from '../../support/processes.js';
import { mark, marked } from '../../support/scripts.js';
import { get } from '../../support/server.js';
import { running } from '../../support/worker.js';

const EXTENSION = `import { defineExtension } from 'ephpm';
  export default defineExtension({ name: 'e', functions: { 'pause(string $a): void': () => new Promise((done) => setTimeout(done, 60)) } });`;

let database;
const peer = createServer((_, response) => setTimeout(() => response.end('answer'), 60));
before(async () => {
  await once(peer.listen(0, '127.0.0.1'), 'listening');
  database = await startMariadb(tempDir(), 'hunter2');
});
after(() => {
  peer.close();
  return database?.stop();
});

const named = ({ spans }) => spans.map(({ name, detail }) => (detail ? `${name}: ${detail}` : name));
const mysqli = () => `new mysqli('127.0.0.1', 'hunter2', 'hunter2', 'hunter2', ${database.port})`;

for (const mode of MODES) {
  test(`${mode}: an unchanged script has spans for SQL, curl, KV and extensions, with no values`, async (t) => {
    const node = await serveNode(t, 'extensions.modules = ["e.ts"]', { mode, files: { 'e.ts': EXTENSION } });
    const at = `127.0.0.1:${peer.address().port}`;
    const trace = await node.traced(
      `$pdo = new class('mysql:host=127.0.0.1;port=${database.port}', 'hunter2', 'hunter2') extends PDO {};
      echo $pdo->query("SELECT 'hunter2', SLEEP(0.06)")->fetchColumn();
      $pdo->prepare('SELECT :a')->execute(['a' => 'hunter2']);
      $db = ${mysqli()};
      mysqli_query($db, 'SELECT "hunter2" AS a');
      [$one, $two] = [$db->prepare('SELECT ? AS one'), $db->prepare('SELECT ? AS two')];
      $one->execute(['hunter2']);
      $curl = curl_init('http://ann:hunter2@${at}/a?key=hunter2');
      curl_exec($curl);
      curl_multi_add_handle($multi = curl_multi_init(), curl_init('http://${at}/b'));
      do curl_multi_exec($multi, $active); while ($active && curl_multi_select($multi) >= 0);
      curl_multi_info_read($multi);
      ephpm_kv_set('hunter2', 'hunter2');
      pause('hunter2');`,
      {
        path: '/a?password=hunter2',
        headers: { Cookie: 'a=hunter2', Authorization: 'Bearer hunter2' },
        body: 'hunter2',
      },
    );
    equal(trace.printed, 'hunter2answeranswer');
    deepEqual(named(trace), [
      'PDO connect',
      'PDO query: SELECT ?, SLEEP(?)',
      'PDO prepare: SELECT :a',
      'PDO execute: SELECT :a',
      'mysqli connect',
      'mysqli query: SELECT ? AS a',
      'mysqli prepare: SELECT ? AS one',
      'mysqli prepare: SELECT ? AS two',
      'mysqli execute: SELECT ? AS one',
      `curl: http://${at}/a?key=…`,
      `curl: http://${at}/b`,
      'kv set',
      'pause',
    ]);
    for (const i of [1, 9, 10, 12]) ok(trace.spans[i].duration_ms > 50, trace.spans[i].name);
    for (const span of trace.spans) ok(span.start_ms + span.duration_ms <= trace.duration_ms + 0.01);
    deepEqual([trace.method, trace.url, trace.status, trace.calls.sql.count], ['POST', '/a?password=…', 200, 9]);
    doesNotMatch(await node.cli('traces', 'show', trace.id, '--json'), /hunter2/);
    deepEqual((await node.traced('echo 1;')).spans, []);
  });

  test(`${mode}: a trace has the request's own peak memory, errors and exceptions`, async (t) => {
    const node = await serveNode(t, 'server.workers = 1', { mode });
    ok((await node.traced('$a = str_repeat("x", 20 << 20);')).peak_memory > 20 << 20);
    const warned = await node.traced(
      'echo @$quiet, $loud; try { throw new Exception("handled"); } catch (Exception) {}',
    );
    ok(warned.peak_memory < 5 << 20);
    deepEqual([warned.failed, warned.errors.map(({ message }) => message)], [false, ['Undefined variable $loud']]);
    match(warned.errors[0].place, /eval\(\)'d code:1$/);

    const fatal = await node.traced(`(${mysqli()})->query("SELECT oops FROM 'hunter2'");`);
    deepEqual([fatal.status, fatal.failed], [500, true]);
    match(fatal.error, /^Fatal error: Uncaught mysqli_sql_exception: You have an error in your SQL/);
    doesNotMatch(JSON.stringify(fatal), /hunter2/);
    const caught = await node.traced(
      'try { throw new LogicException("no"); } catch (Exception) { http_response_code(500); }',
    );
    equal(caught.error, 'LogicException: no');
    equal((await node.traced('echo 1; ob_flush(); flush(); str_repeat("x", 1 << 30);')).failed, true);
  });

  test(`${mode}: a slow request gets its stack, while it waits in a call and while it computes`, async (t) => {
    const slow = `<?php class Report { static function build() {
      wait_for('go');
    } }
    function spin() { for ($i = 0; ++$i % 100000 || !file_exists('done.mark'); ); }`;
    const node = await serveNode(t, 'observability.slow_threshold = "200ms"', { mode, files: { 'slow.php': slow } });
    for (const [code, end, name] of [
      ['Report::build();', 'go', 'Report::build'],
      ['spin();', 'done', 'spin'],
    ]) {
      const pending = node.traced(`require_once 'slow.php'; ${code} usleep(200000);`);
      await eventually(async () => (await node.cli('workers')).includes('←'));
      mark(node, end);
      const { stack, id } = await pending;
      ok(stack.at_ms >= 200);
      const frame = { function: name, file: `${node.dir}/slow.php`, line: name === 'spin' ? 4 : 2 };
      deepEqual(
        stack.frames.find((one) => one.function === name),
        frame,
      );
      match(await node.cli('traces', 'show', id), new RegExp(`Stack after.*\\n  ${name}\\(\\) /.*slow\\.php:\\d`, 's'));
    }
  });
}

test('time is split into receiving, the queue, PHP and sending', async (t) => {
  const node = await serveNode(t, 'server.workers = 1');
  const held = node.traced('wait_for("go"); usleep(300000);');
  await node.busy();
  const waiting = node.traced('echo 1;');
  await eventually(async () => (await node.api('status')).queued === 1);
  mark(node, 'go');
  ok((await held).phases.php_ms >= 300);
  ok((await waiting).phases.queue_ms >= 300);

  const id = 'a'.repeat(32);
  const client = await node.connect();
  const code = running('echo str_repeat("x", 30 << 20); mark("sent");')['X-Run'];
  client.socket.pause();
  client.write(
    get(
      '/',
      `X-Run: ${code}\r\ntraceparent: 00-${id}-${id.slice(16)}-01\r\nContent-Length: 1\r\nConnection: close\r\n`,
    ),
  );
  await node.traced('usleep(300000);');
  client.write('x');
  await marked(node, 'sent');
  await node.traced('usleep(300000);');
  client.socket.resume();
  const { phases, duration_ms } = await node.traceById(id);
  ok(phases.receiving_ms > 250 && phases.sending_ms > 250, JSON.stringify(phases));
  ok(Math.abs(Object.values(phases).reduce((a, b) => a + b) - duration_ms) < 0.01);
});

test('a request that times out, is left or dies in a crash has a trace that says where it was', async (t) => {
  const node = await serveNode(t, 'server.request_timeout = "2s"');
  const late = await node.traced(`(${mysqli()})->query('SELECT SLEEP(30)');`);
  deepEqual([late.status, late.failed, named(late).at(-1)], [504, true, 'mysqli query: SELECT SLEEP(?)']);
  ok(late.spans.at(-1).duration_ms > 1000);
  equal(late.stack.frames[0].function, 'mysqli::query');

  const leaving = new AbortController();
  const left = node.traced('wait_for("gone");', { signal: leaving.signal });
  await node.busy();
  leaving.abort();
  await eventually(async () => (await node.metrics())['requests_total{pool="classic",code="499"}']);
  mark(node, 'gone');
  equal((await left).status, 499);

  node.run('wait_for("never");', { path: '/doomed?key=hunter2' }).catch(() => {});
  await node.busy();
  process.kill(servingPid(node), 'SIGKILL');
  await node.logged(/died with SIGKILL/);
  const [crash] = await node.api('traces?errors');
  deepEqual(
    [crash.url, crash.status, crash.error],
    ['/doomed?key=…', 0, 'Crash: The serving process died with SIGKILL.'],
  );
  match(await node.cli('traces', 'show', crash.id), /→ crash/);
  equal((await node.traceById(late.id)).status, 504);
});

test('a flood of calls and errors is counted whole, and the slow call after it still has its span', async (t) => {
  const node = await serveNode(t);
  const trace = await node.traced(`$db = ${mysqli()};
    for ($i = 0; $i < 50000; $i++) ephpm_kv_get('a');
    for ($i = 0; $i < 100; $i++) trigger_error(str_repeat('é', 5000));
    $db->query('SELECT SLEEP(0.12), "' . str_repeat('hunter2', 9999) . '"');`);
  deepEqual([trace.calls.kv.count, trace.errors.length], [50_000, 20]);
  ok(trace.spans.length <= 500);
  equal(named(trace).at(-1), 'mysqli query: SELECT SLEEP(?), ?');
});

test('under load, slow and failed requests are kept, and the commands find them', async (t) => {
  const node = await serveNode(t, 'observability.slow_threshold = "300ms"');
  const tail = start([process.execPath, ephpmBin, 'traces', 'tail', '--json', '--status', '5xx'], { cwd: node.dir });
  t.after(() => tail.child.kill());
  const load = startLoad(t, node);
  await node.run('sleep(2);', { path: '/slow' });
  await node.run('trigger_error("\\e[2Jloud"); http_response_code(503);', { path: '/failed' });
  await eventually(() => tail.output.stdout.includes('/failed'));
  await node.run('http_response_code(500);', { path: '/again' });
  await eventually(() => tail.output.stdout.includes('/again'));
  await load.expectNoFailure();

  const urls = async (...args) => JSON.parse(await node.cli('traces', '--json', ...args)).map(({ url }) => url);
  deepEqual(
    tail.output.stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line).url),
    ['/failed', '/again'],
  );
  const onlyNew = start([process.execPath, ephpmBin, 'traces', 'tail', '--limit', '0'], { cwd: node.dir });
  t.after(() => onlyNew.child.kill());
  await eventually(async () => (await node.run('', { path: '/new' })) && onlyNew.output.stdout.includes('/new'));
  ok(!onlyNew.output.stdout.includes('/failed'));
  deepEqual(await urls('--min-duration', '2s'), ['/slow']);
  deepEqual(await urls('--slowest', '--limit', '1'), ['/slow']);
  deepEqual(await urls('--status', '503'), ['/failed']);
  ok((await urls('--limit', '1000')).length < load.answered() / 2);
  match(await node.cli('traces', '--status', '503'), /503 .* GET .*\/failed {2}Notice: \\u001b\[2Jloud/);
});

test('the ring is bounded, and fast traces push out neither slow nor failed ones', () => {
  const ring = new TraceRing();
  const add = (url, ms, failed) => ring.add({ ...blankTrace('GET', url, ms), failed });
  add('/slow', 5000, false);
  add('/failed', 1, true);
  for (let i = 0; i < 3000; i++) add(`/${i}`, 1, false);
  const urls = ring.list({ limit: 9999 }).map(({ url }) => url);
  deepEqual([urls.length, urls[0], ...urls.slice(-2)], [501, '/2999', '/failed', '/slow']);
  for (let i = 0; i < 300; i++) ring.add({ ...blankTrace('GET', '/big', 1), spans: [{ detail: 'x'.repeat(200_000) }] });
  ok(ring.list({ limit: 9999, onlyErrors: true }).length < 90);
});

test('traceparent is honoured if it is valid', async (t) => {
  const node = await serveNode(t);
  const [id, parent] = ['4bf92f3577b34da6a3ce929d0e0e4736', '00f067aa0ba902b7'];
  const valid = [`00-${id}-${parent}-01`, `00-${id}-${parent}-00`, `01-${id}-${parent}-03-more`];
  const invalid = [
    ...[`00-${id}-${parent}-01-more`, `ff-${id}-${parent}-01`, `00-${id.toUpperCase()}-${parent}-01`, 'junk'],
    ...[`00-${'0'.repeat(32)}-${parent}-01`, `00-${id}-${'0'.repeat(16)}-01`, `01-${id}-${parent}-01x`],
  ];
  for (const traceparent of [...valid, ...invalid]) {
    const { text } = await node.run('http_response_code(500); echo $_SERVER["HTTP_TRACEPARENT"];', {
      headers: { traceparent },
    });
    equal(text, traceparent);
    const trace = await node.traceById((await node.api('traces'))[0].id);
    (valid.includes(traceparent) ? equal : notEqual)(trace.trace_id, id, traceparent);
    deepEqual(
      trace.parent,
      valid.includes(traceparent) ? { id: parent, sampled: !traceparent.endsWith('00') } : undefined,
    );
  }
});

test('traces go to an OpenTelemetry collector, also those of the last second, and its absence does no harm', async (t) => {
  const [spans, seen] = [[], []];
  let isUp = false;
  const collector = createServer(async (request, response) => {
    const [{ resource, scopeSpans }] = JSON.parse(Buffer.concat(await request.toArray())).resourceSpans;
    const service = resource.attributes.find(({ key }) => key === 'service.name').value.stringValue;
    seen.push([request.url, request.headers['x-key'], service]);
    if (isUp) spans.push(...scopeSpans[0].spans);
    response.writeHead(isUp ? 200 : 400).end('{}');
  });
  t.after(() => collector.close());
  await once(collector.listen(0, '127.0.0.1'), 'listening');
  const node = await serveNode(
    t,
    `observability.otlp_endpoint = "http://127.0.0.1:${collector.address().port}"\nserver.trusted_proxies = ["127.0.0.1"]`,
    {
      env: { OTEL_SERVICE_NAME: 'shop', OTEL_EXPORTER_OTLP_HEADERS: 'x-key=k' },
    },
  );
  await node.send('/');
  await node.logged(/Traces are not reaching 127\.0\.0\.1/);
  isUp = true;
  await node.run('', { headers: { traceparent: `00-${'b'.repeat(32)}-${'b'.repeat(16)}-00` } });
  const trace = await node.traced(`(new PDO('sqlite::memory:'))->exec("SELECT 'hunter2'"); oops();`, { path: '/a' });
  const [at, closed] = [`127.0.0.1:${peer.address().port}`, await freePort()];
  const calls = `$curl = curl_init('http://${at}/post');
    curl_setopt($curl, CURLOPT_POSTFIELDS, 'a=b');
    curl_exec($curl);
    curl_multi_add_handle($multi = curl_multi_init(), $curl = curl_init('127.0.0.1:${closed}'));
    curl_setopt($curl, CURLOPT_CUSTOMREQUEST, 'PURGE');
    do curl_multi_exec($multi, $active); while ($active && curl_multi_select($multi) >= 0);
    curl_multi_info_read($multi);
    $pdo = new PDO('mysql:host=127.0.0.1;port=${database.port};dbname=hunter2;password=a host=b', 'hunter2', 'hunter2');
    $pdo->beginTransaction() && $pdo->commit();
    try { $pdo->query('SELECT oops'); } catch (PDOException) {}
    mysqli_real_connect($db = mysqli_init(), 'p:127.0.0.1:${database.port}', 'hunter2', 'hunter2');
    try { $db->prepare('SELECT oops'); } catch (Exception) {}
    $db->prepare('DO 1')->execute();
    $db->commit(0, 'name');
    ${mysqli()};`;
  const forwarded = { Host: '[::1]', 'X-Forwarded-Proto': 'https' };
  await node.run(calls, { path: '/last', method: 'PURGE', headers: forwarded });
  await node.stop();

  deepEqual(seen[0], ['/v1/traces', 'k', 'shop']);
  const value = ({ attributes }, name) => attributes.find(({ key }) => key === name)?.value.stringValue;
  const roots = spans.filter(({ kind }) => kind === 2);
  deepEqual(
    roots.map((span) => value(span, 'url.path')),
    ['/a', '/last'],
  );
  const [{ traceId, spanId, parentSpanId, status, events, startTimeUnixNano }] = roots;
  deepEqual([traceId, spanId, parentSpanId, status.code], [trace.trace_id, trace.id, trace.parent.id, 2]);
  ok(Math.abs(startTimeUnixNano / 1e6 - Date.parse(trace.time)) < 1);
  match(value(events[0], 'exception.message'), /undefined function oops/);
  const [php, query] = ['php', 'PDO exec'].map((name) => spans.find((span) => span.name === name));
  deepEqual([php.parentSpanId, query.parentSpanId, value(query, 'db.query.text')], [spanId, php.spanId, 'SELECT ?']);

  const conventional = ({ name, attributes, status }) => {
    const pairs = attributes.map(({ key, value }) => [key, value.stringValue ?? value.intValue]);
    const kept = pairs.filter(([key]) => !/^(ephpm\.|url\.(path|query))/.test(key));
    return [name, status.code === 2, Object.fromEntries(kept)];
  };
  const server = (address, port) => ({ 'server.address': address, 'server.port': port });
  const http = (method, scheme, status) => ({
    ...(method === 'PURGE'
      ? { 'http.request.method': '_OTHER', 'http.request.method_original': method }
      : { 'http.request.method': method }),
    'url.scheme': scheme,
    ...(status && { 'http.response.status_code': status }),
  });
  const version = { 'network.protocol.version': '1.1' };
  deepEqual(roots.map(conventional), [
    [
      trace.method,
      true,
      { ...http(trace.method, 'http', 500), ...server('127.0.0.1', node.port), ...version, 'error.type': '500' },
    ],
    ['HTTP', false, { ...http('PURGE', 'https', 200), ...server('::1', 443), ...version }],
  ]);
  const mysql = { 'db.system.name': 'mysql', ...server('127.0.0.1', database.port) };
  const pdo = { ...mysql, 'db.namespace': 'hunter2' };
  const failure = (code) => ({ 'db.query.text': 'SELECT oops', 'db.response.status_code': code, 'error.type': code });
  deepEqual(spans.filter(({ kind }) => kind === 3).map(conventional), [
    ['PDO connect', false, { 'db.system.name': 'sqlite' }],
    ['PDO exec', false, { 'db.system.name': 'sqlite', 'db.query.text': 'SELECT ?' }],
    [
      'curl',
      false,
      { ...http('POST', 'http', 200), ...server('127.0.0.1', peer.address().port), 'url.full': `http://${at}/post` },
    ],
    [
      'curl',
      true,
      {
        ...http('PURGE', 'http'),
        ...server('127.0.0.1', closed),
        'url.full': `http://127.0.0.1:${closed}/`,
        'error.type': 'curl_7',
      },
    ],
    ['PDO connect', false, pdo],
    ['PDO commit', false, pdo],
    ['PDO query', true, { ...pdo, ...failure('42S22') }],
    ['mysqli connect', false, mysql],
    ['mysqli prepare', true, { ...mysql, ...failure('1054') }],
    ['mysqli prepare', false, { ...mysql, 'db.query.text': 'DO ?' }],
    ['mysqli execute', false, { ...mysql, 'db.query.text': 'DO ?' }],
    ['mysqli commit', false, mysql],
    ['mysqli connect', false, mysql],
  ]);
});

test('with traces off there are none, and requests are still counted', async (t) => {
  const node = await serveNode(t, 'observability.traces = false');
  await node.run('ephpm_kv_get("a"); oops();');
  deepEqual(await node.api('traces'), []);
  const all = await node.metrics();
  deepEqual([all['requests_total{pool="classic",code="500"}'], all['calls_total{kind="kv"}']], [1, 0]);
});
