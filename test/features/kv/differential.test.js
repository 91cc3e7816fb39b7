// The same random commands go to kv.listen and to redis-server. SEED=n repeats or varies a run, and COMMANDS=n sizes it.
import { deepEqual, ok } from 'node:assert/strict';
import { test } from 'node:test';
import { RedisServer } from '../../../dist/scripts/lib/redis.js';
import { commands } from '../../../dist/src/features/kv/redis-commands/table.js';
import { tempDir } from '../../support/files.js';
import { openBackEnd, respClient, serveKv } from '../../support/kv.js';

const SEED = Number(process.env.SEED ?? 1);
const COMMANDS = Number(process.env.COMMANDS ?? 40_000);

function generator() {
  let state = SEED;
  const below = (limit) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor((state / 2 ** 32) * limit);
  };
  const among =
    (...choices) =>
    () => {
      const choice = choices[below(choices.length)];
      return typeof choice === 'function' ? choice() : choice;
    };
  const some =
    (most, ...parts) =>
    () =>
      Array.from({ length: below(most + 1) }, () => parts.map((part) => part())).flat(2);

  const key = among('a', 'b', 'c', 'ab', 'A', 'h', 'user:1', '', '\0\xff\r\n', '[a]', 'k'.repeat(5000));
  const field = among('f', 'g', 'n', '', '\xff');
  const odd = among(
    '',
    'x',
    ' 1',
    '+1',
    '01',
    '-0',
    '1.5',
    '9223372036854775807',
    '-9223372036854775808',
    '9223372036854775808',
  );
  const integer = among(0, 1, -1, 2, 7, -3, 100, odd);
  const float = among('0.1', '-2.5', '1e3', '.5', '5.', '1e-7', '3.0e2', 'inf', 'nan', '1,5', integer);
  const value = among('v', 'some text', '\0\r\n\xff', () => 'z'.repeat(1800 + below(9000)), integer, float);
  // Far apart and far ahead, so that no reply depends on the moment. Each is later than the one before.
  let latest = 0;
  const time = (unit, base) =>
    among(
      () => (base + (++latest % 2 ? 1e6 + latest * 100 : 1e9 - latest * 100)) * unit,
      0,
      -1,
      'x',
      '9223372036854775807',
    );
  const [seconds, ms, at, atMs] = [time(1, 0), time(1000, 0), time(1, 5e9), time(1000, 5e9)];
  const timed = [
    () => ['EX', seconds()],
    () => ['px', ms()],
    () => ['EXAT', at()],
    () => ['pxat', atMs()],
    () => ['pxat', 5],
  ];
  const flags = some(2, among('NX', 'xx', 'GT', 'lt', 'lt', 'GT', 'no'));
  const pattern = among(
    '*',
    'a*',
    '?',
    '*b',
    '[a-c]',
    '[^a]',
    '[c-a]*',
    '\\[a\\]',
    'user:*',
    '*\xff*',
    'k*k',
    '[',
    'a\\',
    '[ab',
    'a**',
  );
  const scanning = () => [0, 'COUNT', among(1000, 1000, 1000, 0, 'x')(), ...some(1, among('MATCH'), pattern)()];

  const shapes = {
    'get strlen getdel incr decr type persist ttl pttl expiretime pexpiretime hlen hkeys hvals hgetall': [key],
    'mget del unlink exists touch': [key, some(2, key)],
    'set set set set': [key, value, some(2, among('NX', 'xx', 'GET', 'keepttl', 'EX', 'no', ...timed))],
    'setnx getset append': [key, value],
    'mset msetnx': [key, value, some(2, key, value)],
    setex: [key, seconds, value],
    psetex: [key, ms, value],
    getex: [key, some(2, among('persist', 'keepttl', ...timed))],
    getrange: [key, integer, integer],
    setrange: [key, among(0, 1, 5, 3000, -1, 'x', 2 ** 40), value],
    'incrby decrby': [key, integer],
    incrbyfloat: [key, float],
    expire: [key, seconds, flags],
    pexpire: [key, among(ms, 0), flags],
    expireat: [key, at, flags],
    pexpireat: [key, atMs, flags],
    'hget hexists hstrlen': [key, field],
    'hmget hdel': [key, field, some(2, field)],
    'hset hset hmset': [key, field, among('v', '', integer, float), some(2, field, integer)],
    hsetnx: [key, field, integer],
    hincrby: [key, field, integer],
    hincrbyfloat: [key, field, float],
    hscan: [key, scanning],
    scan: [scanning, some(1, among('TYPE'), among('string', 'HASH', 'list'))],
    keys: [pattern],
    'dbsize multi exec exec exec discard unwatch': [],
    'ping echo': [value],
    select: [among(0, 0, 0, 0, 1, 16, 'x')],
    'flushdb flushall': [among([], 'async', 'no', 'no', 'no', 'no', 'no', 'no')],
    nonsense: [value],
  };
  const all = Object.entries(shapes).flatMap(([names, parts]) => names.split(' ').map((name) => [name, parts]));
  return () => {
    const [name, parts] = all[below(all.length)];
    const args = parts.flatMap((part) => part());
    // Sometimes with an argument too few or too many.
    const slip = below(40);
    return [
      below(2) ? name : name.toUpperCase(),
      ...(slip === 0 ? args.slice(0, -1) : slip === 1 ? [...args, 'extra'] : args),
    ];
  };
}

/** Leaves out what differs between two Redis servers too: the order of keys, and the time that has passed. */
function settled([name], reply) {
  const word = name.toLowerCase();
  if (Array.isArray(reply) && word === 'keys') return reply.toSorted();
  if (Array.isArray(reply) && word === 'scan') return [reply[0], reply[1].toSorted()];
  return /^p?(ttl|expiretime)$/.test(word) && /^:[1-9]/.test(reply)
    ? Number(reply.slice(1)) / (word[0] === 'p' ? 1000 : 1)
    : reply;
}

function alike(ours, theirs) {
  if (Array.isArray(ours) && Array.isArray(theirs)) return ours.map((item, i) => alike(item, theirs[i]));
  return typeof ours === 'number' && Math.abs(ours - theirs) < 40 ? theirs : ours;
}

for (const kind of ['local', 'Redis']) {
  test(`${kind}: random commands get the replies of redis-server (SEED=${SEED})`, async (t) => {
    const redis = await RedisServer.start(tempDir());
    t.after(() => redis.stop());
    const server = await serveKv(t, `${(await openBackEnd(t, kind)).toml}kv.listen = "127.0.0.1:0"`);
    // Two clients of each, so that one acts while the other queues.
    const pairs = [];
    for (let i = 0; i < 2; i++)
      pairs.push({ clients: [await respClient(t, server.kvPort), await respClient(t, redis.port)] });
    const [next, succeeded, history] = [generator(), new Set(), []];
    for (let i = 0; i < (kind === 'local' ? COMMANDS : COMMANDS / 8); i++) {
      const [args, pair] = [next(), pairs[(i >> 2) % 2]];
      const name = args[0].toLowerCase();
      // docs/redis-protocol.md says so.
      if (kind !== 'local' && pair.queue && commands.get(name)?.keys === 'none') continue;
      history.push(`${(i >> 2) % 2} ${JSON.stringify(args).replace(/(.)\1{99,}/g, '$1…')}`);
      // Redis counts a key that was set with a past expiry until something looks at it.
      if (name === 'dbsize' && pair.queue) continue;
      if (name === 'dbsize') await pair.clients[1]('scan', 0, 'count', 1000);
      const replies = await Promise.all(pair.clients.map((call) => call(...args)));
      const [ours, theirs] = replies.map((reply) =>
        name === 'exec' && Array.isArray(reply)
          ? reply.map((one, n) => settled(pair.queue[n], one))
          : settled(args, reply),
      );
      try {
        deepEqual(alike(ours, theirs), theirs);
      } catch (error) {
        throw new Error(`After\n${history.slice(-25).join('\n')}\n${error.message}`);
      }
      if (theirs === '+QUEUED') pair.queue.push(args);
      else if (name === 'multi' && theirs === '+OK') pair.queue = [];
      else if (/^(exec|discard)$/.test(name) && !/^-ERR wrong/.test(theirs)) pair.queue = undefined;
      if (!/^(-|\+QUEUED)/.test(theirs)) succeeded.add(name);
    }
    const untried = [...commands.keys()].filter((name) => name !== 'eval' && !succeeded.has(name));
    ok(untried.length === 0, `never succeeded: ${untried}`);
  });
}

test('WATCH dooms the same transactions as in redis-server', async (t) => {
  const redis = await RedisServer.start(tempDir());
  t.after(() => redis.stop());
  const server = await serveKv(t, 'kv.listen = "127.0.0.1:0"');
  const changes = [
    'get s',
    'set s 1',
    'del s',
    'expire s 900',
    'hset h f 1',
    'hdel h g',
    'set none 1',
    'set other 1',
    'flushall',
  ];
  const outcomes = async (port) => {
    const [watcher, other, all] = [await respClient(t, port), await respClient(t, port), []];
    for (const change of changes) {
      for (const line of ['flushall', 'set s 1', 'hset h f 1', 'watch s h none']) await watcher(...line.split(' '));
      await other(...change.split(' '));
      all.push(await Promise.all([watcher('multi'), watcher('incr', 'done'), watcher('exec')]));
    }
    return all;
  };
  deepEqual(await outcomes(server.kvPort), await outcomes(redis.port));
});
