import { deepEqual, equal, match, ok, rejects } from 'node:assert/strict';
import { createHash, generateKeyPairSync, privateDecrypt } from 'node:crypto';
import { chmodSync, chownSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { TLSSocket } from 'node:tls';
import { Framer } from '../../../dist/src/features/database/proxy/framer.js';
import * as mysql from '../../../dist/src/features/database/proxy/mysql/packets.js';
import * as postgres from '../../../dist/src/features/database/proxy/postgres/messages.js';
import { connectClient, KINDS, PASSWORD, startDatabase } from '../../support/database.js';
import { tempDir } from '../../support/files.js';
import { eventually, run } from '../../support/processes.js';
import { certificate } from '../../support/tls.js';
import { listen, openProxy, relay, seeded } from '../../support/wire.js';

const SEED = Number(process.env.SEED ?? 1);
const ROUNDS = Number(process.env.ROUNDS ?? 150);

test('a stream is read the same wherever it is split, whatever is dropped or made to wait', () => {
  const random = seeded(SEED);
  const forms = [
    [mysql.framing, (body) => mysql.packet(0, body)],
    [postgres.framing, (body) => postgres.message('D', body)],
  ];
  for (const [framing, wrap] of forms) {
    const messages = Array.from({ length: 12 }, (_, i) => wrap(Buffer.alloc(i % 4 ? random(30) : 0, i)));
    const isDropped = messages.map(() => random(3) === 0);
    const stream = Buffer.concat(messages);
    const expected = Buffer.concat(messages.map((one, i) => one.subarray(isDropped[i] ? 16 : 0)));
    for (let first = 0; first <= stream.length; first++) {
      for (let second = first; second <= stream.length; second++) {
        const [seen, passed] = [[], []];
        const framer = new Framer(framing, 16, {
          visit(bytes, at, end, size) {
            if (random(8) === 0) return 'wait';
            seen.push(`${size} ${bytes.toString('hex', at, end)}`);
            return isDropped[seen.length - 1] ? 'drop' : 'pass';
          },
          pass: (bytes) => passed.push(bytes),
        });
        for (const piece of [stream.subarray(0, first), stream.subarray(first, second), stream.subarray(second)])
          framer.push(piece);
        while (framer.isWaiting) framer.resume();
        equal(seen.join(), messages.map((one) => `${one.length} ${one.toString('hex', 0, 16)}`).join());
        ok(Buffer.concat(passed).equals(expected) && framer.isAtBoundary && framer.heldBytes === 0);
      }
    }
  }
});

/** A login, results, an error, prepared statements, a transaction, and state that it leaves behind. */
async function converse(t, kind, port) {
  const { client, one, end } = await connectClient(t, kind, port, { multipleStatements: true });
  const isMysql = kind === 'mysql';
  const withValues = async (sql, values) =>
    isMysql
      ? (await client.execute(sql, values))[0]
      : (await client.query({ name: 'a', text: sql.replace('?', '$1'), values })).rows;
  const all = [
    await one(isMysql ? 'SELECT @left' : 'SHOW work_mem'),
    await one('SELECT oops').catch(({ code }) => code),
  ];
  for (const text of ['', 'é'.repeat(150)])
    all.push(await withValues("SELECT CONCAT(?::text, '!') AS a".replace('::text', isMysql ? '' : '::text'), [text]));
  const both = await client.query('SELECT 1 AS a UNION SELECT 2; SELECT NULL AS b');
  all.push(isMysql ? both[0] : both.map(({ rows }) => rows));
  await client.query(`${isMysql ? 'SET @left = 1' : 'SET work_mem = 999'}; BEGIN`);
  await end();
  return all;
}

function mutated(chunk, random) {
  const [copy, at] = [Buffer.from(chunk), random(2) ? random(chunk.length) : random(Math.min(8, chunk.length))];
  const noise = Buffer.from(Array.from({ length: 1 + random(20) }, () => random(256)));
  const ways = [
    () => [copy.fill([0, 1, 0xfb, 0xfe, 0xff, random(256)][random(6)], at, at + 1)],
    () => [copy.subarray(0, at)],
    () => [copy.subarray(0, at), noise, copy.subarray(at)],
    () => [copy, copy],
    () => [noise],
  ];
  return ways[random(ways.length)]();
}

const tls = certificate(['localhost']);

for (const kind of KINDS) {
  test(kind, async (t) => {
    const dir = tempDir({ 'cert.pem': tls.cert, 'key.pem': tls.key, 'other.pem': certificate(['localhost']).cert });
    chmodSync(dir, 0o755);
    chmodSync(`${dir}/key.pem`, 0o600);
    if (process.getuid() === 0) chownSync(`${dir}/key.pem`, 65534, 65534);
    const settings =
      kind === 'mysql'
        ? [`--ssl-cert=${dir}/cert.pem`, `--ssl-key=${dir}/key.pem`]
        : ['ssl=on', `ssl_cert_file=${dir}/cert.pem`, `ssl_key_file=${dir}/key.pem`];
    const database = await startDatabase(kind, { settings });
    t.after(database.stop);
    const expected = await converse(t, kind, database.port);

    /** A proxy with one connection, and a relay on each side. */
    const between = async (t, alterFront, alterBack) => {
      const back = await relay(t, database.port, alterBack);
      const url = database.url.replace(database.port, back.port);
      const { proxy, port } = await openProxy(t, url, 'min_connections = 0\nmax_connections = 1');
      return { proxy, port, back, front: await relay(t, port, alterFront) };
    };

    await t.test('a conversation is the same byte by byte, and in random pieces', async (t) => {
      const random = seeded(SEED);
      let most = 1;
      const chop = (chunk) => {
        const pieces = [];
        for (let at = 0; at < chunk.length; at += pieces.at(-1).length)
          pieces.push(chunk.subarray(at, at + 1 + random(most)));
        return pieces;
      };
      const { proxy, front } = await between(t, chop, chop);
      for (most of [1, 1, 2, 3, 5, 9, 17, 40, 200]) deepEqual(await converse(t, kind, front.port), expected);
      ok(proxy.primary.pool.figures.reused >= 7);
    });

    await t.test('malformed packets from either side end one session at most', async (t) => {
      const random = seeded(SEED);
      let [side, left] = ['', 0];
      const alter = (name, towards) => (chunk, isToServer) =>
        side === name && isToServer === towards && left-- === 0 ? mutated(chunk, random) : [chunk];
      const { proxy, port, front, back } = await between(t, alter('client', true), alter('server', false));
      let failed = 0;
      for (let round = 0; round < ROUNDS; round++) {
        [side, left] = [round % 3 ? 'client' : 'server', random(11)];
        // So that the database's own login is among what is damaged.
        if (side === 'server' && random(2)) proxy.drain();
        // A length that has grown makes the database wait, too. The client then gives up.
        const outcome = await Promise.race([converse(t, kind, front.port).catch(() => {}), sleep(150)]);
        if (!outcome) failed++;
        front.cut();
        if (side === 'server') back.cut();
        side = '';
        await eventually(() => proxy.sessions.size === 0, `the end of round ${round}`);
        await eventually(async () => (await proxy.answer({ about: 'status' })).servers[0].resetting === 0);
        deepEqual(await converse(t, kind, port), expected, `round ${round}`);
      }
      ok(failed > ROUNDS / 4);
    });

    /** Whether a pooled connection and a driver's have TLS, or their errors. */
    const encryption = async (t, url) => {
      const cipher =
        kind === 'mysql'
          ? "SELECT variable_value <> '' FROM information_schema.session_status WHERE variable_name = 'SSL_CIPHER'"
          : 'SELECT ssl::int FROM pg_stat_ssl WHERE pid = pg_backend_pid()';
      const { proxy, port } = await openProxy(t, url, 'max_connections = 1');
      const login = { password: decodeURIComponent(new URL(url).password) };
      const pooled = async () => {
        await (await connectClient(t, kind, port, login)).end();
        return (await connectClient(t, kind, port, login)).one(cipher);
      };
      const own = proxy.primary.probe(async (driver) => (await driver.query(cipher)).rows[0][0]);
      return String(await Promise.all([pooled(), own].map((one) => one.catch(String))));
    };

    await t.test('TLS is used and checked as sslmode says', async (t) => {
      for (const [host, query, outcome] of [
        ['127.0.0.1', '', /^0,0$/],
        ['127.0.0.1', 'sslmode=prefer', /^1,1$/],
        ['127.0.0.1', 'sslmode=require', /^1,1$/],
        ['localhost', `sslrootcert=${dir}/cert.pem`, /^1,1$/],
        ['127.0.0.1', `sslmode=verify-ca&sslrootcert=${dir}/cert.pem`, /^1,1$/],
        ['127.0.0.1', `sslmode=verify-full&sslrootcert=${dir}/cert.pem`, /(does not match.*){2}/],
        ['localhost', `sslmode=require&sslrootcert=${dir}/other.pem`, /(self-signed.*){2}/],
        ['localhost', 'sslmode=verify-full', /(self-signed.*){2}/],
      ])
        match(await encryption(t, `${database.url.replace('127.0.0.1', host)}?${query}`), outcome, query);
    });

    await t.test('allow and prefer try the other transport where libpq does, and require never does', async (t) => {
      const admit = async (rule) => {
        if (kind === 'mysql') return database.query(`ALTER USER app REQUIRE ${rule === 'hostssl' ? 'SSL' : 'NONE'}`);
        writeFileSync(
          await database.query('SHOW hba_file'),
          `local all all trust\n${rule} all all all scram-sha-256\n`,
        );
        const loadedAt = () => database.query('SELECT pg_conf_load_time()');
        const before = await loadedAt();
        await database.query('SELECT pg_reload_conf()');
        await eventually(async () => (await loadedAt()) !== before);
      };
      // It spoils the server's first TLS record.
      const broken = await relay(t, database.port, (chunk, isToServer) => [
        !isToServer && chunk[0] === 0x16 && chunk[1] === 3 ? Buffer.from('no TLS record') : chunk,
      ]);
      const [direct, stale] = [database.url, database.url.replace(encodeURIComponent(PASSWORD), 'stale')];
      const spoiled = direct.replace(`:${database.port}/`, `:${broken.port}/`);
      const cases = {
        hostssl: [
          [direct, 'allow', /^1,1$/],
          [direct, 'disable', /((denied|pg_hba).*){2}/],
          [stale, 'prefer', /((denied|password auth).*){2}/],
          [spoiled, 'prefer', /((denied|pg_hba).*){2}; and with TLS: .*SSL routines/s],
        ],
        hostnossl: [
          [direct, 'prefer', /^0,0$/],
          [direct, 'require', /(pg_hba.*){2}/],
          [stale, 'allow', /(password auth.*){2}/],
        ],
        host: [
          [direct, 'allow', /^0,0$/],
          [spoiled, 'prefer', /^0,0$/],
          [spoiled, 'require', /(SSL routines.*){2}/s],
          [direct, `prefer&sslrootcert=${dir}/other.pem`, /^0,0$/],
        ],
      };
      if (kind === 'mysql') delete cases.hostnossl;
      for (const [rule, list] of Object.entries(cases)) {
        await admit(rule);
        for (const [base, mode, outcome] of list) {
          const url = `${base}?sslmode=${mode}`;
          const ours = await encryption(t, url);
          match(ours, outcome, `${rule} ${url}: ${ours}`);
          if (kind === 'mysql') continue;
          const psql = join(dirname(database.socket), 'usr/lib/postgresql/15/bin/psql');
          const { stdout } = await run([
            psql,
            '-XAtc',
            'SELECT ssl::int FROM pg_stat_ssl WHERE pid = pg_backend_pid()',
            url,
          ]);
          equal(stdout.trim(), /^\d(?=,)/.exec(ours)?.[0] ?? '', `psql, ${rule} ${url}`);
        }
      }
    });

    await t.test("the database's own refusal reaches the client, and a wrong port is named", async (t) => {
      const url = database.url.replace(encodeURIComponent(PASSWORD), 'stale');
      await rejects(
        connectClient(t, kind, (await openProxy(t, url)).port, { password: 'stale' }),
        /Access denied|password authentication/,
      );
      for (const answer of ['HTTP/1.1 400 Bad Request\r\n\r\n', postgres.message('E', 'Mno end')]) {
        const other = await listen(t, (socket) => socket.end(answer));
        const { port } = await openProxy(t, database.url.replace(database.port, other.port));
        await rejects(connectClient(t, kind, port), /ephpm cannot reach the database/);
      }
    });
  });
}

/** MySQL's side of caching_sha2_password, as its manual describes it. `steps` gets how each login went. */
function scriptedMysql(t, steps, { greets = 'caching_sha2_password', offersTls = false } = {}) {
  const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const sha = (...parts) =>
    createHash('sha256')
      .update(Buffer.concat(parts.map((part) => Buffer.from(part))))
      .digest();
  const xor = (bytes, mask) => Buffer.from(bytes.map((byte, i) => byte ^ mask[i % mask.length]));
  let isCached = false;
  return listen(t, async (plain) => {
    let [socket, sequence, scramble] = [plain, 0, Buffer.from('a'.repeat(20))];
    const take = async (size) => {
      for (let bytes; ; await new Promise((go) => socket.once('readable', go))) {
        bytes = socket.read(size);
        if (bytes) return bytes;
      }
    };
    const read = async () => {
      const header = await take(4);
      sequence = header[3] + 1;
      return take(header.readUIntLE(0, 3));
    };
    const send = (...parts) => socket.write(mysql.packet(sequence++, ...parts));
    const okay = () => send([0, 0, 0, 2, 0, 0, 0]);
    const logIn = async (given) => {
      let token = given;
      if (!token) {
        scramble = Buffer.from(String(steps.length).padEnd(20, 'b'));
        send([0xfe], 'caching_sha2_password\0', scramble, '\0');
        token = await read();
      }
      const isFast = isCached && xor(token, sha(sha(sha(PASSWORD)), scramble)).equals(sha(PASSWORD));
      send([1, isFast ? 3 : 4]);
      let password = isFast ? `${PASSWORD}\0` : await read();
      if (!isFast && socket === plain) {
        send([1], publicKey.export({ type: 'spki', format: 'pem' }));
        password = xor(privateDecrypt(privateKey, await read()), scramble);
      }
      isCached = String(password) === `${PASSWORD}\0`;
      steps.push(isFast ? 'fast' : socket === plain ? 'RSA' : 'TLS');
      return isCached ? okay() : send([0xff, 0x15, 4], '#28000Access denied');
    };
    const flags = offersTls ? -1 : ~mysql.CLIENT.SSL;
    socket.write(
      mysql.greetingPacket({ version: '8.4.0', id: 1, scramble, flags, collation: 255, status: 2, plugin: greets }),
    );
    let login = await read();
    if (login.length === 32) {
      socket = new TLSSocket(plain, { isServer: true, ...tls }).on('error', () => {});
      login = await read();
    }
    await logIn(login.includes('caching_sha2') && login.subarray(37, 37 + login[36]));
    for (;;) {
      const [command] = await read();
      if (command === mysql.COM.CHANGE_USER) await logIn();
      else if (command !== mysql.COM.QUIT) okay();
    }
  });
}

test('caching_sha2_password: by RSA or under TLS at first, and by the cache after that', async (t) => {
  for (const [options, query, first] of [
    [{}, 'sslmode=prefer', 'RSA'],
    [{ greets: 'mysql_native_password' }, '', 'RSA'],
    [{ offersTls: true }, 'sslmode=require', 'TLS'],
  ]) {
    const steps = [];
    const server = await scriptedMysql(t, steps, options);
    const url = `mysql://app:${encodeURIComponent(PASSWORD)}@127.0.0.1:${server.port}/app`;
    const { proxy, port } = await openProxy(t, `${url}?${query}`, 'min_connections = 0\nmax_connections = 1');
    for (const _ of [1, 2]) await (await connectClient(t, 'mysql', port)).end();
    await eventually(() => proxy.primary.pool.figures.reused === 2);
    deepEqual([steps[0], new Set(steps.slice(1))], [first, new Set(['fast'])]);
    if (first === 'RSA')
      await rejects(
        connectClient(t, 'mysql', (await openProxy(t, `${url}?sslmode=require`)).port),
        /does not offer TLS/,
      );
  }
});
