// npm run bench:recovery: how long service is away when the serving process is killed.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { createArena, isServed, startEphpm } from './contenders.js';
import { childrenOf } from './usage.js';
import { median } from './wrk.js';

const ROUNDS = 7;
/** Long enough that the deaths do not count as a crash loop. */
const LIFE_MS = 2500;

const arena = await createArena();
const script = join(arena.root, 'index.php');
writeFileSync(script, "<?php if (isset($_SERVER['FRANKENPHP_WORKER'])) while (frankenphp_handle_request(fn () => 1));");

console.log('| mode | from SIGKILL to the next 200: median | slowest |\n| --- | --- | --- |');
for (const [mode, flags] of Object.entries({ classic: [], worker: ['--worker', script] })) {
  const server = await startEphpm(arena, mode, [...flags, '--log-level', 'fatal']);
  const times: number[] = [];
  for (let round = 0; round < ROUNDS; round++) {
    await sleep(LIFE_MS);
    const started = performance.now();
    for (const pid of server.pids.flatMap(childrenOf)) process.kill(pid, 'SIGKILL');
    while (!(await isServed(server.url)))
      if (performance.now() - started > 10_000) throw new Error('Service did not come back.');
    times.push(performance.now() - started);
  }
  await server.stop();
  console.log(`| ${mode} | ${Math.round(median(times))} ms | ${Math.round(Math.max(...times))} ms |`);
}
