// npm run bench:overhead: what metrics and traces cost, or with `-- 11 Vulcain` what that costs a
// request without directives. A few percent is less than a shared machine's speed varies
// from one second to the next, so both servers are under load for the whole run, and take turns many times a second.
import { type ChildProcess, spawn } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { HELLO } from './comparisons.js';
import { type Contender, createArena, startEphpm } from './contenders.js';
import { table } from './report.js';
import { installWordpress } from './sites.js';
import { check, type Load, median } from './wrk.js';

const ROUNDS = Number(process.argv[2] ?? 11);
const WARM_UP_SECONDS = 6;
const TARGET = 0.97;

interface Work {
  name: string;
  root: string;
  load: Load;
  seconds: number;
  turnMs: number;
  /** The variable that turns the feature on. */
  key: string;
}

/** How many requests each has answered. */
async function inTurns(servers: Contender[], { load, turnMs }: Work, seconds: number): Promise<number[]> {
  const flags = ['-t1', `-c${load.connections}`, `-d${seconds}s`, '--timeout', '10s'];
  const runs = servers.map(({ url }) => spawn('wrk', [...flags, url + load.path]));
  const reports = Promise.all(runs.map(({ stdout }) => text(stdout)));
  for (let turn = 0; runs.some(({ exitCode }) => exitCode === null); turn++, await sleep(turnMs)) {
    runs[(turn + 1) % 2]?.kill('SIGSTOP');
    (runs[turn % 2] as ChildProcess).kill('SIGCONT');
  }
  return (await reports).map((report) => {
    if (/errors|Non-2xx/.test(report)) throw new Error(`Requests failed:\n${report}`);
    return Number(/(\d+) requests in/.exec(report)?.[1]);
  });
}

/** With new processes, since two that are alike differ by a percent or two for all their life. */
async function round(work: Work, isReversed: boolean): Promise<number> {
  const start = (isOn: boolean): Promise<Contender> =>
    startEphpm({ ...arena, root: work.root }, 'ephpm', [], { env: { [work.key]: String(isOn) } });
  const servers = [await start(!isReversed), await start(isReversed)];
  await inTurns(servers, work, WARM_UP_SECONDS);
  const [first = 0, second = 0] = await inTurns(servers, work, work.seconds);
  for (const server of servers) await check(server, work.load).then(server.stop);
  return isReversed ? second / first : first / second;
}

const arena = await createArena();
writeFileSync(join(arena.root, 'index.php'), `<?php echo '${HELLO}';`);
writeFileSync(join(arena.root, 'api.php'), `<?php header('Content-Type: application/json'); echo '"${HELLO}"';`);
const wordpress = await installWordpress(arena.work);
const hello = { path: '/', connections: 64, isRight: (body: string) => body === HELLO };
const home = { path: '/', connections: 2, isRight: (body: string) => body.includes('Post 10') };
const json = { ...hello, path: '/api.php?page=2', isRight: (body: string) => body === `"${HELLO}"` };
const [key, vulcain] = ['EPHPM_NODE_API__ENABLED', 'EPHPM_VULCAIN__ENABLED'];
const works: Work[] = [
  { name: 'one-line script', root: arena.root, load: hello, seconds: 14, turnMs: 50, key },
  { name: 'WordPress home page', root: wordpress.root, load: home, seconds: 20, turnMs: 250, key },
  { name: 'Vulcain, one-line page', root: arena.root, load: hello, seconds: 14, turnMs: 50, key: vulcain },
  { name: 'Vulcain, one-line JSON', root: arena.root, load: json, seconds: 14, turnMs: 50, key: vulcain },
];
const rows = [];
for (const work of works.filter(({ name }) => name.includes(process.argv[3] ?? ''))) {
  const ratios: number[] = [];
  while (ratios.length < ROUNDS) ratios.push(await round(work, ratios.length % 2 === 1));
  const [middle, least, most] = [median(ratios), Math.min(...ratios), Math.max(...ratios)].map((one) => one.toFixed(3));
  rows.push([
    work.name,
    `${middle}×`,
    `${least}–${most}`,
    `${TARGET}×${median(ratios) < TARGET ? ', **missed**' : ''}`,
  ]);
}
console.log(table(['work', 'requests with them on, against off', 'range', 'target'], rows));
await wordpress.stop?.();
