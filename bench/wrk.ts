import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

export interface Sample {
  perSecond: number;
  p99Ms: number;
}

const MILLISECONDS: Record<string, number> = { us: 0.001, ms: 1, s: 1000 };

export async function expectBody(url: string, expected: string): Promise<void> {
  const response = await fetch(url);
  const text = await response.text();
  if (!response.ok || text !== expected) throw new Error(`${url} answered ${response.status}: ${text.slice(0, 200)}`);
}

/** Throws if any request failed, so that an error page cannot score. */
export async function measure(url: string, connections: number, seconds: number): Promise<Sample> {
  const { stdout } = await promisify(execFile)('wrk', ['-t1', `-c${connections}`, `-d${seconds}s`, '--latency', url]);
  const perSecond = Number(/Requests\/sec:\s*([\d.]+)/.exec(stdout)?.[1]);
  const [, latency, unit = ''] = /99%\s+([\d.]+)(\w+)/.exec(stdout) ?? [];
  if (!perSecond || /Non-2xx|Socket errors/.test(stdout)) throw new Error(`Requests failed:\n${stdout}`);
  return { perSecond, p99Ms: Number(latency) * (MILLISECONDS[unit] ?? Number.NaN) };
}

export function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1] ?? Number.NaN;
}
