import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { join } from 'node:path';
import { promisify } from 'node:util';
import type { Contender } from './contenders.js';
import { cpuMs, memoryMb } from './usage.js';

export interface Load {
  path: string;
  connections: number;
  /** With this many on each connection, over HTTP/2. */
  streams?: number;
  upload?: { type: string; file: string };
  isRight(body: string): boolean;
}

export interface Sample {
  requests: number;
  perSecond: number;
  p50Ms: number;
  p99Ms: number;
  cpuMs: number;
  memoryMb: number;
}

const REPORT = `done = function(summary, latency)
  local e = summary.errors
  io.write(string.format('\\n[%d,%d,%d,%d,%d,%d,%d]', summary.requests, summary.duration, summary.bytes,
    e.connect + e.read + e.write + e.status + e.timeout, latency:percentile(50), latency:percentile(99), latency.mean))
end`;
/** Cookies, chunk sizes and dates vary a little. */
const SIZE_TOLERANCE = 0.02;

/** Returns the size of the response on the wire, and its body. Throws unless it is a 200 with the right one. */
export async function check(
  { url, name }: Contender,
  { path, upload, isRight }: Load,
): Promise<{ size: number; body: string }> {
  const { Agent, request } = url.startsWith('https:') ? https : http;
  const agent = new Agent({ keepAlive: true, rejectUnauthorized: false });
  const outgoing = request(url + path, {
    agent,
    ...(upload && { method: 'POST', headers: { 'Content-Type': upload.type } }),
  });
  const [response] = (await once(outgoing.end(upload && readFileSync(upload.file)), 'response')) as [IncomingMessage];
  const { socket, statusCode } = response;
  const body = Buffer.concat(await response.toArray()).toString();
  agent.destroy();
  if (statusCode !== 200 || !isRight(body))
    throw new Error(`${name} answered ${path} with ${statusCode}: ${body.slice(0, 300)}`);
  return { size: socket.bytesRead, body };
}

/**
 * Throws if any request failed, so that an error page cannot score. Reading every body would make wrk the bottleneck,
 * so one is read before and one after, and the rest must have that size on average.
 */
export async function measure(contender: Contender, load: Load, seconds: number, work: string): Promise<Sample> {
  const { path, connections, upload } = load;
  const script = join(work, 'wrk.lua');
  const post = upload
    ? `wrk.method = 'POST' wrk.headers['Content-Type'] = [[${upload.type}]] wrk.body = io.open([[${upload.file}]]):read('*a')`
    : '';
  writeFileSync(script, `${post}\n${REPORT}`);
  const { size } = await check(contender, load);
  const cpuBefore = cpuMs(contender.pids);
  const flags = ['-t1', `-c${connections}`, `-d${seconds}s`, '--timeout', '10s', '-s', script];
  const { stdout } = await promisify(execFile)('wrk', [...flags, contender.url + path]);
  const usage = { cpu: cpuMs(contender.pids) - cpuBefore, memory: memoryMb(contender.pids) };
  await check(contender, load);

  const [count = 0, micros = 0, bytes = 0, errors, p50 = 0, p99 = 0, mean = 0] = JSON.parse(
    stdout.split('\n').at(-1) ?? '',
  ) as number[];
  // Each connection may have been cut in the middle of a response.
  const surplus = bytes / size - count;
  if (
    errors !== 0 ||
    count === 0 ||
    surplus < -count * SIZE_TOLERANCE ||
    surplus > count * SIZE_TOLERANCE + connections
  )
    throw new Error(`${contender.name}: requests failed, or were not ${size} bytes each:\n${stdout}`);
  // wrk says nothing of a connection that is never answered. By Little's law, this many were being served.
  const served = (count / micros) * mean;
  if (served < connections / 2)
    throw new Error(`${contender.name} served only ${served} of ${connections} connections.`);
  return {
    requests: count,
    perSecond: (count / micros) * 1e6,
    p50Ms: p50 / 1000,
    p99Ms: p99 / 1000,
    cpuMs: usage.cpu / count,
    memoryMb: usage.memory,
  };
}

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return ((sorted[(values.length - 1) >> 1] ?? Number.NaN) + (sorted[values.length >> 1] ?? Number.NaN)) / 2;
}
