// @tags sanitize
// The ephpm_kv_* functions and the kv command, which must act alike on every back end.
import { deepEqual, equal, match, ok } from 'node:assert/strict';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { APP, version } from '../../support/app.js';
import { writeFiles } from '../../support/files.js';
import { BACK_ENDS, openBackEnd, respClient, serveKv, serverless } from '../../support/kv.js';
import { servingPids } from '../../support/proc.js';
import { ephpm, eventually } from '../../support/processes.js';
import { marked } from '../../support/scripts.js';

const SITES = `[[site]]\nhosts = ["*"]\ndocument_root = "."\n[[site]]\nhosts = ["other.test"]\ndocument_root = "other"`;
const OTHER = { headers: { Host: 'other.test' } };

for (const kind of BACK_ENDS) {
  test(kind, async (t) => {
    const { toml } = await openBackEnd(t, kind);
    const server = await serveKv(t, `${toml}server.processes = 2\nkv.listen = "127.0.0.1:0"\n${SITES}`, {
      files: { 'other/index.php': APP, 'other/version.php': version(1) },
    });
    const { value, kv, kvJson, php } = server;
    const results = (calls) => value(`return [${calls.replaceAll('kv_', 'ephpm_kv_')}];`);
    const redis = await respClient(t, server.kvPort);
    const failing = (args, options) => ephpm(['kv', ...args], { cwd: server.dir, ...options });

    await t.test('get, set, setnx, exists and del', async () => {
      deepEqual(
        await results(`kv_get('a'), kv_exists('a'), kv_del('a'), kv_set('a', '1'), kv_get('a'), kv_setnx('a', '2'),
          kv_get('a'), kv_exists('a'), kv_del('a'), kv_setnx('a', ''), kv_get('a'), kv_set('', 'x'), kv_get('')`),
        [null, false, 0, true, '1', false, '1', true, 1, true, '', true, 'x'],
      );
    });

    await t.test('long and binary keys and values come back whole', async () => {
      const wrong = await value(`$wrong = [];
        $stem = random_bytes(1 << 20);
        $sizes = [1, 511, 512, 1899, 1900, 1901, 4079, 4080, 4081, 8160, 70000, 1 << 20];
        foreach ($sizes as $k) foreach ([0, ...$sizes] as $v) {
          ephpm_kv_set($key = substr($stem, 0, $k), $text = $v ? random_bytes($v) : '');
          if (ephpm_kv_get($key) !== $text) $wrong[] = [$k, $v];
        }
        if (ephpm_kv_get(substr($stem, 0, -1) . ~$stem[-1]) !== null) $wrong[] = 'near miss';
        foreach ($sizes as $k) if (ephpm_kv_del(substr($stem, 0, $k)) !== 1) $wrong[] = $k;
        ephpm_kv_set('large', $text = random_bytes(32 << 20));
        if (ephpm_kv_get('large') !== $text || !ephpm_kv_del('large')) $wrong[] = 'large';
        return $wrong;`);
      deepEqual(wrong, []);
    });

    await t.test('bad arguments are refused by name', async () => {
      const calls = [
        "kv_set('a', 'b', -1)",
        "kv_expire('a', -1)",
        "kv_wait('a', 0, -1)",
        "kv_get(str_repeat('k', (1 << 20) + 1))",
        "kv_set('a', str_repeat('v', (32 << 20) + 1))",
        "kv_set('a', [])",
      ];
      const thrown = await results(calls.map((call) => `thrown(fn () => ${call})`).join());
      const expected = [/\$ttl/, /\$ttl/, /\$timeout_ms/, /\$key.* 1 MB/, /\$value.* 32 MB/, /^TypeError/];
      for (const [i, pattern] of expected.entries()) match(thrown[i], pattern);
    });

    await t.test('counters have 64 bits, keep their expiry, and refuse what is no integer', async () => {
      deepEqual(
        await results(`kv_incr('n'), kv_decr('n'), kv_decr('n'), kv_incr_by('n', 11), kv_get('n'), kv_expire('n', 1000),
          kv_incr('n'), kv_ttl('n') > 0, kv_incr_by('max', PHP_INT_MAX) === PHP_INT_MAX, kv_incr('max'), kv_get('max'),
          kv_incr_by('min', PHP_INT_MIN) === PHP_INT_MIN, kv_decr('min'),
          array_map(fn ($v) => kv_set('t', $v) ? kv_incr('t') : 0, ['', 'x', '1.5', ' 1', '+1', '01', '-0', "1\\0"])`),
        [1, 0, -1, 10, '10', true, 11, true, true, false, '9223372036854775807', true, false, Array(8).fill(false)],
      );
    });

    await t.test('expiry', async () => {
      deepEqual(
        await results(`kv_ttl('e'), kv_pttl('e'), kv_expire('e', 5), kv_expire('e', 0), kv_set('e', 'v'), kv_ttl('e'), kv_pttl('e'),
          kv_expire('e', 1000), kv_pttl('e') <= 1000000, kv_ttl('e') * 1000 >= kv_pttl('e'), kv_expire('e', 0), kv_ttl('e'),
          kv_expire('e', 0), kv_set('e', 'v', PHP_INT_MAX), kv_ttl('e') > 1e9, kv_set('e', 'w'), kv_ttl('e'),
          kv_setnx('brief', 'v', 1), usleep(1050000), kv_get('brief'), kv_ttl('brief'), kv_del('brief'), kv_setnx('brief', 'w'), kv_ttl('brief')`),
        [
          ...[-2, -2, false, false, true, -1, -1, true, true, true, true, -1, true, true, true, true, -1],
          ...[true, null, null, -2, 0, true, -1],
        ],
      );
    });

    await t.test('wait returns at a change, a deletion or an expiry, and else times out', async () => {
      const first = await value(`$r = ephpm_kv_wait('w', 0, 60000);
        return [$r['value'], $r['version'] > 0, ephpm_kv_wait('w', $r['version'], 30)];`);
      deepEqual(first, [null, true, false]);
      const seen = value(`$last = ephpm_kv_wait('w', 0, 0); $seen = [];
        for ($i = 0; $i < 4; $i++) { mark("w$i"); $last = ephpm_kv_wait('w', $last['version'], 60000); $seen[] = $last['value']; }
        return $seen;`);
      for (const [i, command] of [
        ['set', 'w', 'one'],
        ['del', 'w'],
        ['set', 'w', 'two'],
        ['pexpire', 'w', 1],
      ].entries()) {
        await marked(server, `w${i}`);
        await redis(...command);
      }
      deepEqual(await seen, ['one', null, 'two', null]);
    });

    await t.test('a hash is no string to PHP', async () => {
      equal(await redis('hset', 'h', 'f', 'v'), ':1');
      deepEqual(
        await results("kv_get('h'), kv_exists('h'), kv_incr('h'), kv_setnx('h', 'x'), kv_set('h', 'x'), kv_get('h')"),
        [null, true, false, false, true, 'x'],
      );
    });

    await t.test("sites do not see or flush each other's keys", async () => {
      await value("return ephpm_kv_set('whose', 'main');");
      deepEqual(await value("return [ephpm_kv_get('whose'), ephpm_kv_set('whose', 'other')];", OTHER), [null, true]);
      const read = 'echo ephpm_kv_get("whose");';
      const child = `return shell_exec(PHP_BINARY . ' -r ' . escapeshellarg('${read}'));`;
      const bySite = await ephpm(['php', '--site', 'other.test', '-r', read], { cwd: server.dir });
      deepEqual(
        [await php(read), bySite.stdout, await value(child, OTHER), await kv('get', 'whose', '--site', 'other.test')],
        ['main', 'other', 'other', 'other'],
      );
      const asOther = await respClient(t, server.kvPort);
      deepEqual([await asOther('auth', 'other.test', ''), await asOther('keys', '*')], ['+OK', ['$whose']]);
      deepEqual(await value("return [ephpm_kv_flush_all(), ephpm_kv_get('whose')];", OTHER), [true, null]);
      equal(await value("return ephpm_kv_get('whose');"), 'main');
      match(
        (await failing(['get', 'a', '--site', 'no.test'])).stderr,
        /No site has the host no\.test.*default, other\.test/,
      );
    });

    await t.test('concurrent incr from threads, processes, forks and Redis clients loses no count', async () => {
      const loop = 'for ($i = 0; $i < 1000; $i++) ephpm_kv_incr("sum");';
      await Promise.all([
        ...Array.from({ length: 6 }, () => value(loop)),
        php(`ephpm_kv_incr("sum"); $child = pcntl_fork(); ${loop} if ($child) pcntl_wait($status);`),
        ...Array.from({ length: 999 }, () => redis('incr', 'sum')),
      ]);
      equal(await kv('get', 'sum'), '9000');
    });

    await t.test('keys outlive a reload and a crash', async () => {
      await value("return ephpm_kv_set('kept', 'yes');");
      equal((await ephpm(['reload'], { cwd: server.dir })).code, 0);
      equal(await redis('get', 'kept'), '$yes');
      const killed = servingPids(server);
      for (const pid of killed) process.kill(pid, 'SIGKILL');
      await eventually(() => servingPids(server).every((pid) => !killed.includes(pid)));
      equal(await value("return ephpm_kv_get('kept');"), 'yes');
      equal(await (await respClient(t, server.kvPort))('get', 'kept'), '$yes');
    });

    await t.test('the kv command', async () => {
      const client = await respClient(t, server.kvPort);
      const refused = await failing(['flush']);
      deepEqual([refused.code, /--yes/.test(refused.stderr), await client('exists', 'kept')], [2, true, ':1']);
      await kv('flush', '--yes');
      await client('hset', 'user:h', 'name', 'Ada', 'raw', '\xff');
      await Promise.all([
        kv('set', 'user:é', 'é\n', '--ttl', '1h'),
        kv('incr', 'hits', '--by', '-5', '--ttl', '600'),
        failing(['set', 'piped'], { input: Buffer.from([0, 255]) }),
      ]);
      const answers = await Promise.all([
        kv('ping'),
        kvJson('keys', 'user:*'),
        kv('count'),
        kvJson('types'),
        kvJson('get', 'piped'),
        kvJson('hgetall', 'user:h'),
        kvJson('incr', 'hits'),
      ]);
      deepEqual(answers, [
        'PONG',
        ['user:h', 'user:é'],
        '4',
        { string: 3, hash: 1 },
        { key: 'piped', value: { base64: 'AP8=' } },
        { name: 'Ada', raw: { base64: '/w==' } },
        { key: 'hits', value: -4 },
      ]);
      const ttl = Number(await kv('ttl', 'hits'));
      ok(ttl > 0 && ttl <= 600, String(ttl));
      equal(await value("return ephpm_kv_get('user:é');"), 'é\n');
      deepEqual([(await kvJson('stats')).keys, await kv('del', 'hits', 'piped', 'none')], [4, '2']);
      const missing = await failing(['get', 'hits']);
      deepEqual([missing.code, missing.stdout], [1, '']);
      match((await failing(['get', 'user:h'])).stderr, /hgetall for hashes/);
    });

    await t.test('an export imports whole, here and into another back end', async () => {
      const client = await respClient(t, server.kvPort);
      await client('set', '\0\xfe', '\xff\r\n');
      await client('hset', 'wide', ...Array.from({ length: 600 }, (_, i) => [`f${i}`, i]).flat());
      await client('select', 3);
      await client('set', 'elsewhere', 'three');
      await kv('export', 'all.jsonl');
      const file = join(server.dir, 'all.jsonl');
      equal(statSync(file).mode & 0o777, 0o600);
      await kv('flush', '--yes');
      equal(await client('get', 'elsewhere'), null);
      equal(await kv('import', file), 'Imported 5 keys');
      deepEqual([await client('get', 'elsewhere'), await client('select', 0)], ['$three', '+OK']);
      deepEqual([await client('get', '\0\xfe'), await client('hlen', 'wide')], ['$\xff\r\n', ':600']);
      ok(Number((await client('ttl', 'user:\xc3\xa9')).slice(1)) > 0);

      const local = await serverless(t);
      equal((await ephpm(['kv', 'import'], { cwd: local.dir, input: readFileSync(file) })).stdout, 'Imported 5 keys\n');
      equal(await local.php('echo bin2hex(ephpm_kv_get("\\0\\xfe"));'), 'ff0d0a');
    });
  });
}

test('a bad file or flag is refused with its cause, and changes nothing', async (t) => {
  const { dir, kv } = await serverless(t);
  const header = '{"format":"ephpm-kv","version":1}\n{"key":"a","value":"b"}\n';
  writeFiles(dir, {
    cut: `${header}{"key":"c","val`,
    both: `${header}{"key":"c","value":"d","fields":[["e","f"]]}`,
    later: header.replace('1', '2'),
    other: 'a,b\n',
    empty: '',
  });
  const cases = [
    [['import', 'cut'], 1, /cut:3: it is not JSON\. Nothing was imported/],
    [['import', 'both'], 1, /both:3: it needs a value, or else fields/],
    [['import', 'later'], 1, /is of version 2/],
    [['import', 'other'], 1, /does not start as/],
    [['import', 'empty'], 1, /is empty/],
    [['import', 'missing'], 1, /Cannot read missing/],
    [['export', 'no/folder'], 1, /Cannot write no\/folder/],
    [['set', 'a', 'b', '--ttl', 'soon'], 2, /--ttl must be .*"soon"/],
    [['incr', 'a', '--by', '1.5'], 2, /--by must be a whole number/],
    [['incr', 'a', '--ttl', '60', '--by', '9223372036854775808'], 2, /--by must be a whole number/],
    [['get', 'a', '--db', '16'], 2, /--db must be from 0 to 15/],
  ];
  for (const [args, exit, pattern] of cases) {
    const { code, stderr } = await ephpm(['kv', ...args], { cwd: dir });
    match(stderr, pattern);
    equal(code, exit, stderr);
  }
  equal(await kv('count'), '0');
});
