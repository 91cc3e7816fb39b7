import { deepEqual, equal, ok } from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { promtool } from '../../../dist/scripts/lib/third-party.js';
import { emptyHistogram, observe, percentile } from '../../../dist/src/features/observability/histogram.js';
import { startLoad } from '../../support/app.js';
import { serveProxy, startDatabase } from '../../support/database.js';
import { projectDir } from '../../support/files.js';
import { openBackEnd } from '../../support/kv.js';
import { serveNode } from '../../support/node-api.js';
import { servingPid } from '../../support/proc.js';
import { eventually, run } from '../../support/processes.js';
import { mark } from '../../support/scripts.js';
import { localCertificate } from '../../support/tls.js';

const OK = 'requests_total{pool="classic",code="200"}';

test('promtool accepts every metric, and the metrics page lists those that there are', async (t) => {
  const { cert, key } = localCertificate();
  const { toml } = await openBackEnd(t, 'Redis');
  const name = 'a "name" \\ é';
  const local = await serveNode(t, `[[worker]]\nfile = "index.php"\nname = '${name}'`);
  const clustered = await serveNode(t, `${toml}tls.cert = "both.pem"`, { files: { 'both.pem': cert + key } });
  await local.value('return ephpm_kv_set("a", "b");');
  await local.send('/no-such.php');
  await eventually(async () => {
    await local.run('');
    return (await local.metrics()).opcache_scripts > 0;
  });

  const database = await startDatabase('postgres', { replica: true });
  t.after(() => Promise.all([database.stop(), database.replica.stop()]));
  const proxied = await serveProxy(
    t,
    database,
    `replicas = { urls = ["${database.replica.url}"], read_write_split = true }`,
  );
  await proxied.logged(/replica at .* is in use/);

  const found = new Set();
  for (const node of [local, clustered, proxied]) {
    const { text, headers } = await node.call('/metrics');
    ok(headers['content-type'].startsWith('text/plain; version=0.0.4'));
    const { code, stdout, stderr } = await run([await promtool(), 'check', 'metrics'], { input: text });
    deepEqual([code, stdout + stderr], [0, '']);
    for (const metric of text.match(/(?<=^# TYPE )\w+/gm)) found.add(metric);
  }
  ok((await local.metrics())[`requests_total{pool=${JSON.stringify(name)},code="200"}`] > 0);
  equal((await clustered.metrics()).redis_up, 1);
  const rows = readFileSync(join(projectDir, 'docs/metrics.md'), 'utf8').match(/^\| `ephpm_.*?\|/gm);
  deepEqual(
    [...found].sort(),
    rows
      .join('')
      .match(/ephpm_\w+/g)
      .sort(),
  );
});

test('requests are counted by pool and status, with their latency and their time in the queue', async (t) => {
  const node = await serveNode(t, 'server.workers = 1', { files: { 'a.txt': 'static' } });
  const held = node.run('wait_for("go"); usleep(300000);');
  await node.busy();
  const waiting = node.run('http_response_code(418);');
  await eventually(async () => (await node.metrics())['queued_requests{pool="classic"}'] === 1);
  equal((await node.metrics())['threads{pool="classic",state="busy"}'], 1);
  mark(node, 'go');
  await Promise.all([held, waiting, node.send('/a.txt'), node.send('/_ephpm/health')]);
  await node.value('ephpm_kv_set("a", "b"); return ephpm_kv_get("a");');

  const all = await node.metrics();
  deepEqual(Object.fromEntries(Object.entries(all).filter(([name]) => name.startsWith('requests_total'))), {
    [OK]: 2,
    'requests_total{pool="classic",code="418"}': 1,
    'requests_total{pool="none",code="200"}': 1,
  });
  for (const [name, slow] of [
    ['request', 2],
    ['queue', 1],
  ]) {
    equal(all[`${name}_duration_seconds_count{pool="classic"}`], 3);
    equal(all[`${name}_duration_seconds_bucket{pool="classic",le="+Inf"}`], 3);
    ok(all[`${name}_duration_seconds_bucket{pool="classic",le="0.25"}`] <= 3 - slow);
    ok(all[`${name}_duration_seconds_sum{pool="classic"}`] >= 0.3 * slow);
  }
  deepEqual([all['calls_total{kind="kv"}'], all.kv_keys], [2, 1]);
});

test('no URL, host, method or invented status makes a new series', async (t) => {
  const node = await serveNode(t);
  const send = (n) =>
    node.run(`http_response_code(${600 + n});`, {
      path: `/page/${n}`,
      headers: { Host: `h${n}.test` },
      method: n % 2 ? 'PUT' : 'GET',
    });
  const series = async () => Object.keys(await node.metrics()).filter((name) => !name.startsWith('opcache'));
  await send(0);
  const before = await series();
  for (let n = 1; n < 50; n++) await send(n);
  deepEqual(await series(), before);
});

test('counters are exact across reloads under load, and outlive a crash', async (t) => {
  const node = await serveNode(t, 'server.processes = 2');
  const load = startLoad(t, node);
  for (const n of [1, 2]) {
    await eventually(() => load.answered() > 200 * n);
    await node.cli('reload');
  }
  await load.expectNoFailure();
  await eventually(async () => (await node.metrics()).processes === 2);
  const before = await node.metrics();
  deepEqual([before[OK], before['reloads_total{result="ok"}'], before.process_crashes_total], [load.answered(), 2, 0]);

  process.kill(servingPid(node), 'SIGKILL');
  await node.logged(/died with SIGKILL/);
  await node.send('/');
  const after = await node.metrics();
  deepEqual([after[OK], after.process_crashes_total], [before[OK] + 1, 1]);
  for (const name of Object.keys(before)) if (/_total|_bucket/.test(name)) ok(after[name] >= before[name], name);
});

test('percentiles are within a quarter of the true value', () => {
  equal(percentile(emptyHistogram(), 0.5), null);
  for (const most of [3, 70, 900, 45_000]) {
    const histogram = emptyHistogram();
    for (let i = 1; i <= 1000; i++) observe(histogram, (most * i) / 1000);
    for (const share of [0.5, 0.99]) ok(Math.abs(percentile(histogram, share) / (most * share) - 1) < 0.25);
  }
});
