// @tags sanitize
// The local store: its memory, its files, and what it survives.
import { deepEqual, equal, match, ok } from 'node:assert/strict';
import { chmodSync, cpSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import { projectDir, tempDir, writeFiles } from '../../support/files.js';
import { commandsIn, respClient, serveKv, serverless } from '../../support/kv.js';
import { ephpm, ephpmBin, eventually, freePort, run, start } from '../../support/processes.js';
import { serve } from '../../support/server.js';

const ON_DISK = '[kv]\npath = "store"\nmemory_limit = "8MB"\n';
const MB = 1 << 20;
const contents = (dir) => Object.fromEntries(readdirSync(dir).map((name) => [name, readFileSync(join(dir, name))]));

test('with no set-up, it is made at first use, shared with the CLI, and gone after a stop', async (t) => {
  const [server, other] = await Promise.all([serveKv(t), serveKv(t)]);
  const path = (await server.value('return getenv("_EPHPM_KV");')).split(' ').at(-1);
  ok(!existsSync(path));
  await server.php('ephpm_kv_set("from", "cli");');
  equal(await server.value('return ephpm_kv_get("from");'), 'cli');
  equal(await other.value('return ephpm_kv_get("from");'), null);
  equal(statSync(path).mode & 0o777, 0o700);
  await server.stop();
  ok(!existsSync(path));
});

test('a server that is killed finds its keys again, and a running command keeps them through a restart', async (t) => {
  const first = await serveKv(t);
  await first.value('ephpm_kv_set("a", "1");');
  first.child.kill('SIGKILL');
  await first.ended;
  const second = await serveKv(t, '', { dir: first.dir });
  equal(await second.value('return ephpm_kv_get("a");'), '1');

  const code =
    '$v = ephpm_kv_wait("job", 0, 0)["version"]; echo "up "; echo ephpm_kv_wait("job", $v, 100000)["value"];';
  const command = start([process.execPath, ephpmBin, 'php', '-r', code], { cwd: first.dir });
  await eventually(() => command.output.stdout);
  await second.stop();
  const third = await serveKv(t, '', { dir: first.dir });
  await third.value('ephpm_kv_set("job", "done");');
  equal((await command.ended).stdout, 'up done');
});

test('with a path it outlives restarts, and its files are never sent', async (t) => {
  const first = await serveKv(t, ON_DISK);
  await first.value('ephpm_kv_set("a", "1"); ephpm_kv_set("b", "2", 5000);');
  for (const name of readdirSync(join(first.dir, 'store')))
    equal((await first.send(`/store/${name}`)).status, 404, name);
  writeFiles(first.dir, { 'ephpm.toml': ON_DISK.replace('store', 'moved') });
  match((await ephpm(['reload'], { cwd: first.dir })).stderr, /kv\.path has changed, which needs a restart/);
  await first.stop();
  writeFiles(first.dir, { 'ephpm.toml': ON_DISK.replace('8MB', '2MB') });
  equal(await first.kv('incr', 'a'), '2');
  const second = await serveKv(t, '', { dir: first.dir });
  deepEqual(await second.value('return [ephpm_kv_get("a"), ephpm_kv_ttl("b") > 4000];'), ['2', true]);
});

test('a second container is refused with the reason, until the first has gone', async (t) => {
  const { dir, kv } = await serverless(t, ON_DISK);
  // In each, ephpm has pid 1.
  const contained = (...args) => [
    'unshare',
    '-Urpf',
    '--kill-child',
    '--mount-proc',
    process.execPath,
    ephpmBin,
    ...args,
  ];
  const code =
    'ephpm_kv_incr("n"); echo getmypid(), " "; while (!file_exists("go")) usleep(5000); echo ephpm_kv_incr("n");';
  const first = start(contained('php', '-r', code), { cwd: dir });
  t.after(() => first.child.kill('SIGKILL'));
  equal(await eventually(() => first.output.stdout || first.output.stderr), '1 ');
  const others = await Promise.all([
    run(contained('php', '-r', 'ephpm_kv_incr("n");'), { cwd: dir }),
    run(contained('serve', '--listen', '127.0.0.1:0'), { cwd: dir, timeout: 30_000, killSignal: 'SIGKILL' }),
    ephpm(['kv', 'incr', 'n'], { cwd: dir }),
  ]);
  for (const { code, stdout, stderr } of others) {
    match(stdout + stderr, /is open in another container \(PID namespace\).* its own kv\.path/);
    ok(code > 0);
  }
  writeFiles(dir, { go: '' });
  equal((await first.ended).stdout, '1 2');
  equal(await kv('incr', 'n'), '3');
});

test('a store of format 1 opens whole', async () => {
  const fixture = join(projectDir, 'test/fixtures/kv-format-1');
  const dir = tempDir({
    'ephpm.toml': ON_DISK,
    'store/kv.format': 'ephpm-kv 1\n',
    'store/kv.mdb': gunzipSync(readFileSync(join(fixture, 'kv.mdb.gz'))),
  });
  // An export works the expiry out from the time that is left.
  const rows = (text) =>
    text
      .trim()
      .replace(/(?<="expires":\d{9})\d{4}/g, '')
      .split('\n')
      .sort();
  deepEqual(rows(await commandsIn(dir).kv('export')), rows(readFileSync(join(fixture, 'export.jsonl'), 'utf8')));
  ok(!existsSync(join(dir, 'store/kv.damaged')));
});

test('an unknown format is refused untouched', async () => {
  for (const files of [{ 'store/kv.format': 'ephpm-kv 2\n', 'store/kv.mdb': 'data' }, { 'store/kv.mdb': 'data' }]) {
    const cwd = tempDir({ 'ephpm.toml': ON_DISK, ...files });
    const before = contents(join(cwd, 'store'));
    const commands = [
      ['serve', '-l', '127.0.0.1:0'],
      ['validate'],
      ['kv', 'set', 'a', 'b'],
      ['php', '-r', 'ephpm_kv_get("a");'],
    ];
    for (const { code, stdout, stderr } of await Promise.all(commands.map((args) => ephpm(args, { cwd })))) {
      match(stdout + stderr, /format that this ephpm does not know/);
      ok(code !== 0);
    }
    deepEqual(contents(join(cwd, 'store')), before);
  }
});

test('kill -9 in mid-write leaves every acknowledged write, with or without a process that lives on', async (t) => {
  const { dir, php } = await serverless(t, ON_DISK.replace('8MB', '64MB'));
  const text = 'fn ($n) => str_pad("$n:", [20, 3000, 50000][$n % 3], md5($n))';
  const writer = `$text = ${text}; $w = $argv[1];
    for (;;) { $n = ephpm_kv_incr("n$w"); ephpm_kv_set("k$w:" . $n % 200, $text($n)); echo "$n\\n"; }`;
  const launch = (code, ...args) => start([process.execPath, ephpmBin, 'php', '-r', code, ...args], { cwd: dir });
  const latest = [new Map(), new Map()];
  let bystander;
  for (let round = 0; round < 8; round++) {
    if (round === 4) bystander = launch('for (;;) { ephpm_kv_get("n0"); usleep(100); }');
    const writers = ['0', '1'].map((name) => launch(writer, name));
    await eventually(() => writers.every(({ output }) => output.stdout.length > 1000));
    for (const [w, { child, ended }] of writers.entries()) {
      await sleep(round * 3);
      child.kill('SIGKILL');
      const { stdout, stderr, signal } = await ended;
      deepEqual([stderr, signal], ['', 'SIGKILL']);
      for (const line of stdout.split('\n').slice(0, -1)) latest[w].set(line % 200, Number(line));
    }
    const stored = JSON.parse(
      await php(`$text = ${text};
        foreach ([0, 1] as $w) for ($i = 0; $i < 200; $i++) $all[$w][] = ($v = ephpm_kv_get("k$w:$i")) === $text((int) $v) ? (int) $v : -1;
        echo json_encode($all);`),
    );
    for (const [w, writes] of latest.entries())
      for (const [slot, n] of writes) ok(stored[w][slot] >= n, `round ${round}: ${stored[w][slot]} is older than ${n}`);
  }
  bystander.child.kill('SIGKILL');
  await bystander.ended;
  // So that its digest is checked.
  rmSync(join(dir, 'store/kv.boot'));
  equal(await php('echo (int) ephpm_kv_exists("n0");'), '1');
  ok(!existsSync(join(dir, 'store/kv.damaged')));
});

test('a file that a power cut has torn gives way to the checkpoint, and a whole one is kept', async (t) => {
  const fill = (text) => `for ($i = 0; $i < 3000; $i++) ephpm_kv_set("k$i", "${text}$i");`;
  const server = await serveKv(t, ON_DISK);
  await server.value(fill('saved'));
  await server.stop();
  const old = readFileSync(join(server.dir, 'store/kv.mdb'));
  await server.php(fill('later'));
  const read =
    'for ($i = 0; $i < 3000; $i++) $seen[strtr(ephpm_kv_get("k$i") ?? "none", [$i => ""])] = 1; echo implode(array_keys($seen));';
  const afterReboot = (damage) => {
    const dir = tempDir();
    cpSync(server.dir, dir, { recursive: true });
    const path = join(dir, 'store/kv.mdb');
    writeFileSync(path, damage(readFileSync(path)));
    return dir;
  };
  const everyOtherPage = (from) => (bytes) => {
    for (let at = 8192; at < bytes.length; at += 8192) from.copy(bytes, at, at, at + 4096);
    return bytes;
  };
  equal(await commandsIn(afterReboot((bytes) => bytes)).php(read), 'later');
  const damages = [
    everyOtherPage(old),
    everyOtherPage(Buffer.alloc(old.length, 0xa5)),
    (bytes) => bytes.subarray(0, 20000),
    () => '',
  ];
  let dir;
  for (const damage of damages) {
    dir = afterReboot(damage);
    equal(await commandsIn(dir).php(read), 'saved');
  }
  await (await serveKv(t, '', { dir })).logged(/found damaged.*kv\.damaged/);
});

test('allkeys-lru holds the limit, and keeps the keys that are in use', async (t) => {
  const { php, kvJson, path } = await serverless(t, '[kv]\nmemory_limit = "4MB"');
  const printed = await php(`mt_srand(1); $failed = 0;
    for ($i = 0; $i < 20; $i++) ephpm_kv_set("hot$i", "v");
    for ($i = 0; $i < 60000; $i++) {
      $failed += !ephpm_kv_set("k$i", str_repeat("x", $i % 500 ? mt_rand(0, 600) : mt_rand(0, 60000)), $i % 3 ? 0 : 5000);
      ephpm_kv_get("hot" . $i % 20);
    }
    $hot = count(array_filter(range(0, 19), fn ($i) => ephpm_kv_exists("hot$i")));
    echo json_encode([$failed, $hot, ephpm_kv_exists("k59999"), ephpm_kv_exists("k1"),
      ephpm_kv_set("huge", str_repeat("x", 5 << 20)), ephpm_kv_exists("k59999"), ephpm_kv_set("large", str_repeat("x", 3 << 20))]);`);
  deepEqual(JSON.parse(printed), [0, 20, true, false, false, true, true]);
  const { used_bytes, evicted } = await kvJson('stats');
  ok(used_bytes <= 4 * MB && used_bytes > 3 * MB && evicted > 50_000, `${used_bytes} ${evicted}`);
  ok(statSync(join(path, 'kv.mdb')).size <= 8 * MB);
});

test('noeviction refuses what does not fit, loses nothing, and takes writes again once there is room', async (t) => {
  const server = await serveKv(t, '[kv]\nmemory_limit = "1MB"\neviction_policy = "noeviction"');
  const [count, ...rest] = await server.value(`$v = str_repeat("v", 100);
    for ($n = 0; ephpm_kv_set("k$n", $v); $n++);
    for ($i = 0; ephpm_kv_set("s$i", ""); $i++);
    $kept = count(array_filter(range(0, $n), fn ($i) => ephpm_kv_get("k$i") === $v));
    return [$n, $kept, ephpm_kv_incr("counter"), ephpm_kv_set("k0", $v . $v . $v), ephpm_kv_get("k0") === $v,
      ephpm_kv_set("k0", strtoupper($v)), ephpm_kv_del("k1"), ephpm_kv_set("k1", $v)];`);
  ok(count > 2000);
  deepEqual(rest, [count, false, false, true, true, 1, true]);
  match((await ephpm(['kv', 'set', 'more', 'x'.repeat(999)], { cwd: server.dir })).stderr, /store is full/);
  equal(
    await server.value(
      'ephpm_kv_flush_all(); for ($n = 0; ephpm_kv_set("k$n", str_repeat("v", 100)); $n++); return $n;',
    ),
    count,
  );

  writeFiles(server.dir, { 'ephpm.toml': '[kv]\nmemory_limit = "1MB"' });
  equal((await ephpm(['reload'], { cwd: server.dir })).code, 0);
  equal(await server.value('return ephpm_kv_set("more", str_repeat("v", 9999));'), true);
});

test('room is made for a value that is larger than the spare pages', async (t) => {
  const code = (between) => `for ($i = 0; $i < 170; $i++) ephpm_kv_set("k$i", str_repeat("x", 100000)); ${between}
    echo json_encode(array_map(fn ($mb) => ephpm_kv_set("large", str_repeat("y", $mb << 20)), [7, 6, 7, 14]));`;
  const project = (policy) => serverless(t, `[kv]\nmemory_limit = "16MB"\neviction_policy = "${policy}"`);
  const [evicting, keeping] = await Promise.all(['allkeys-lru', 'noeviction'].map(project));
  deepEqual(await Promise.all([evicting.php(code('')), keeping.php(code('ephpm_kv_flush_all();'))]), [
    '[true,true,true,true]',
    '[true,true,true,false]',
  ]);
});

test("a script may read the store's files, as a backup does", async (t) => {
  const { php } = await serverless(t, ON_DISK);
  const code = `ephpm_kv_set("a", "1"); ephpm_kv_get("a"); array_map("md5_file", glob("store/*"));
    if (pcntl_fork() === 0) exit(ephpm_kv_get("a"));
    pcntl_wait($status); echo ephpm_kv_get("a");`;
  equal(await php(code), '11');
});

test('when its folder is deleted, every process goes on with one new store', async (t) => {
  const server = await serveKv(t, 'php.ini_overrides."session.save_handler" = "ephpm"\nkv.listen = "127.0.0.1:0"');
  const path = await server.value('ephpm_kv_set("a", "old"); return explode(" ", getenv("_EPHPM_KV"), 7)[6];');
  const redis = await respClient(t, server.kvPort);
  equal(await redis('get', 'a'), '$old');
  rmSync(path, { recursive: true });
  await eventually(async () => (await server.value('return ephpm_kv_get("a");')) === null);
  equal(await server.value('ephpm_kv_set("a", "new"); return session_start();'), true);
  await eventually(async () => (await redis('get', 'a')) === '$new');
});

test("a command finds its project's store from a subfolder, or by its script", async (t) => {
  const { dir, kv } = await serverless(t, ON_DISK, { 'app/jobs/run.php': '<?php ephpm_kv_incr("n");' });
  await Promise.all([
    ephpm(['php', join(dir, 'app/jobs/run.php')], { cwd: tempDir() }),
    commandsIn(join(dir, 'app/jobs')).kv('incr', 'n'),
  ]);
  equal(await kv('get', 'n'), '2');
});

test('expired and flushed keys are reclaimed unasked', async (t) => {
  const server = await serveKv(t, '[kv]\nlisten = "127.0.0.1:0"');
  // Unlike kv stats, this reclaims nothing itself.
  const info = async (name) => {
    const { stdout } = await run(['redis-cli', '-p', String(server.kvPort), 'info']);
    return Number(new RegExp(`${name}:(\\d+)`).exec(stdout)[1]);
  };
  await server.value('for ($i = 0; $i < 5000; $i++) ephpm_kv_set("k$i", str_repeat("x", $i), $i % 2);');
  await eventually(async () => (await info('expired_keys')) === 2500);
  ok((await info('used_memory')) > 5 * MB);
  await server.value('ephpm_kv_flush_all();');
  await eventually(async () => (await info('used_memory')) === 0);
});

test("with server.user the files are that user's, whoever makes them", async (t) => {
  for (const toml of ['', ON_DISK]) {
    const dir = tempDir({
      'index.php': '<?php echo ephpm_kv_incr("n");',
      'ephpm.toml': `server.user = "nobody"\n${toml}`,
    });
    chmodSync(dir, 0o755);
    const { kv, kvJson } = commandsIn(dir);
    equal(await kv('incr', 'n'), '1');
    const server = await serve({ dir, env: { EPHPM_KV__LISTEN: '127.0.0.1:0' } });
    t.after(server.stop);
    deepEqual([await server.text('/'), await kv('incr', 'n')], ['2', '3']);
    const { path } = await kvJson('stats');
    if (toml) await server.stop();
    for (const name of ['', ...readdirSync(path)]) equal(statSync(join(path, name)).uid, 65_534, name);
  }
});

test('a test run has a store of its own, and no cluster', async (t) => {
  const { dir, kv } = await serverless(t, ON_DISK, { 'index.php': '<?php echo ephpm_kv_get("a");' });
  await kv('set', 'a', 'real');
  const code = 'ephpm_kv_flush_all(); ephpm_kv_set("a", "test"); echo file_get_contents(getenv("APP_URL"));';
  for (const env of [{}, { EPHPM_CLUSTER__REDIS_URL: `redis://127.0.0.1:${await freePort()}` }])
    equal((await ephpm(['test', '--', 'php', '-r', code], { cwd: dir, env })).stdout, 'test');
  equal(await kv('get', 'a'), 'real');
});

test('a Node.js program has the store too', async () => {
  const dir = tempDir({ 'index.php': '<?php echo ephpm_kv_incr("n"), " ", getenv("_EPHPM_KV");' });
  const program = `const php = await (await import('${projectDir}dist/src/index.js')).createPhp({ root: '.' });
    await (await php.fetch('/')).text();
    console.log(await (await php.fetch('/')).text());
    await php.close();`;
  const { stdout, stderr } = await run([process.execPath, '--input-type=module', '-e', program], { cwd: dir });
  match(stdout, /^2 .* \/.*ephpm-kv-/, stderr);
  rmSync(stdout.trim().split(' ').at(-1), { recursive: true });
});
