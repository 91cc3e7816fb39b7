import { execFile } from 'node:child_process';
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import type { Contender } from './contenders.js';
import { cpuMs, memoryMb } from './usage.js';
import { check, type Load, type Sample } from './wrk.js';

/** As measure() of wrk.ts, over HTTP/2. Every response must be a 200, and the bodies must add up. */
export async function measureHttp2(contender: Contender, load: Load, seconds: number, work: string): Promise<Sample> {
  const { path, connections, streams = 1 } = load;
  const log = join(work, 'h2load.log');
  rmSync(log, { force: true });
  const { body } = await check(contender, load);
  const cpuBefore = cpuMs(contender.pids);
  const flags = [
    `-c${connections}`,
    `-m${streams}`,
    `-D${seconds}`,
    `--log-file=${log}`,
    '-H',
    'accept-encoding: identity',
  ];
  const { stdout } = await promisify(execFile)('h2load', [...flags, contender.url + path]);
  const usage = { cpu: cpuMs(contender.pids) - cpuBefore, memory: memoryMb(contender.pids) };
  await check(contender, load);

  const rows = readFileSync(log, 'latin1')
    .trim()
    .split('\n')
    .map((line) => line.split('\t'));
  const surplus = Number(/\((\d+)\) data/.exec(stdout)?.[1]) / Buffer.byteLength(body) - rows.length;
  const isClean = /protocol: h2\n.* 0 failed, 0 errored, 0 timeout/s.test(stdout);
  if (!isClean || rows.some(([, status]) => status !== '200') || !(surplus >= 0 && surplus <= connections * streams))
    throw new Error(`${contender.name}: requests failed, or had another body:\n${stdout}`);
  const micros = Float64Array.from(rows, ([, , duration]) => Number(duration)).sort();
  const percentileMs = (share: number): number => Number(micros[Math.floor(micros.length * share)]) / 1000;
  return {
    requests: rows.length,
    perSecond: rows.length / seconds,
    p50Ms: percentileMs(0.5),
    p99Ms: percentileMs(0.99),
    cpuMs: usage.cpu / rows.length,
    memoryMb: usage.memory,
  };
}
