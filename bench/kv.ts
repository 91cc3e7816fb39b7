import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { RedisServer } from '../scripts/lib/redis.js';
import { createArena, startEphpm } from './contenders.js';
import { median } from './wrk.js';

const ROUNDS = 9;
const TARGETS = { get: 20, set: 5 };
const CALLS = { own: 200_000, redis: 20_000 };

const arena = await createArena();
const { work, root } = arena;
const redis = await RedisServer.start(work);
writeFileSync(join(root, 'index.php'), '<?php');
// It prints the microseconds of one call. Keys are picked at random, before the clock starts.
writeFileSync(
  join(root, 'calls.php'),
  `<?php
  set_time_limit(0);
  ['side' => $side, 'op' => $op, 'keys' => $keys, 'calls' => $calls] = $_GET;
  $redis = new Redis();
  $redis->connect('127.0.0.1', ${redis.port});
  [$get, $set] = $side === 'own' ? [ephpm_kv_get(...), ephpm_kv_set(...)] : [$redis->get(...), $redis->set(...)];
  $value = str_repeat('v', 100);
  if ($op === 'fill') {
    if ($side === 'own') for ($i = 0; $i < $keys; $i++) $set("user:$i", $value);
    else for ($i = 0; $i < $keys; $i += 1000) $redis->mset(array_fill_keys(array_map(fn ($n) => "user:$n", range($i, $i + 999)), $value));
    exit('1');
  }
  $picked = array_map(fn () => 'user:' . mt_rand(0, $keys - 1), range(1, $calls));
  $started = hrtime(true);
  if ($op === 'get') foreach ($picked as $key) $get($key) === $value || exit("wrong value for $key");
  else foreach ($picked as $key) $set($key, $value) || exit("cannot set $key");
  echo (hrtime(true) - $started) / $calls / 1000;`,
);

console.log(`| store | keys | call | ephpm | Redis | ratio | range | target |\n|${' --- |'.repeat(8)}`);
for (const [title, path] of [['in memory'], ['with `path`', join(work, 'store')]]) {
  const env = { EPHPM_KV__MEMORY_LIMIT: '512MB', ...(path && { EPHPM_KV__PATH: path }) };
  const server = await startEphpm(arena, 'ephpm', [], { env });
  await redis.cli('flushall');
  for (const keys of [10_000, 1_000_000]) {
    const measure = async (side: keyof typeof CALLS, op: string): Promise<number> => {
      const url = `${server.url}/calls.php?side=${side}&op=${op}&keys=${keys}&calls=${CALLS[side]}`;
      const printed = await (await fetch(url)).text();
      if (!(Number(printed) > 0)) throw new Error(`${url}: ${printed}`);
      return Number(printed);
    };
    for (const side of ['own', 'redis'] as const) await measure(side, 'fill');
    for (const [op, target] of Object.entries(TARGETS)) {
      const rounds: [own: number, theirs: number][] = [];
      while (rounds.length < ROUNDS) rounds.push([await measure('own', op), await measure('redis', op)]);
      const times = [0, 1].map((side) => `${median(rounds.map((round) => round[side] ?? 0)).toFixed(2)} µs`);
      const ratios = rounds.map(([own, theirs]) => theirs / own);
      const range = [Math.min(...ratios), Math.max(...ratios)].map((ratio) => ratio.toFixed(1)).join('–');
      const verdict = `${target}×${median(ratios) < target ? ', **missed**' : ''}`;
      const cells = [
        title,
        keys.toLocaleString('en'),
        `\`${op}\``,
        ...times,
        `${median(ratios).toFixed(1)}×`,
        range,
        verdict,
      ];
      console.log(`| ${cells.join(' | ')} |`);
    }
  }
  await server.stop();
}
await redis.stop();
