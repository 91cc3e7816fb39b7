// Compares two servers that differ by a few percent. That is less than a shared machine's speed varies from one second
// to the next, so both are under load for the whole run, and take turns many times a second.
import { type ChildProcess, spawn } from 'node:child_process';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Contender } from './contenders.js';
import { check, type Load, median } from './wrk.js';

const WARM_UP_SECONDS = 6;

export interface Turns {
  load: Load;
  seconds: number;
  turnMs: number;
}

type Start = (isFirst: boolean) => Promise<Contender>;

/** How many requests each has answered. */
async function inTurns(servers: Contender[], { load, turnMs }: Turns, seconds: number): Promise<number[]> {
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
async function round(start: Start, turns: Turns, isReversed: boolean): Promise<number> {
  const servers = [await start(!isReversed), await start(isReversed)];
  await inTurns(servers, turns, WARM_UP_SECONDS);
  const [first = 0, second = 0] = await inTurns(servers, turns, turns.seconds);
  for (const server of servers) await check(server, turns.load).then(server.stop);
  return isReversed ? second / first : first / second;
}

/** The first server's requests against the second's: the median of the rounds, and that and their range as text. */
export async function compare(start: Start, turns: Turns, rounds: number): Promise<{ ratio: number; cells: string[] }> {
  const ratios: number[] = [];
  while (ratios.length < rounds) ratios.push(await round(start, turns, ratios.length % 2 === 1));
  const [middle, least, most] = [median(ratios), Math.min(...ratios), Math.max(...ratios)].map((one) => one.toFixed(3));
  return { ratio: median(ratios), cells: [`${middle}×`, `${least}–${most}`] };
}
