import { setTimeout as sleep } from 'node:timers/promises';
import { errorCode } from '../../base/errors.js';
import { sizeText, timeText } from '../../base/format.js';
import { printable, printJson, printTable } from '../../base/terminal.js';
import type { Trace, TraceSummary } from '../observability/public.js';
import type { NodeRequest } from './command-options.js';
import { connect } from './connect.js';
import { frameText, rowsOf } from './format.js';
import { queryOfFlags, traceQuery } from './parameters.js';

type TraceOptions = NodeRequest<{
  minDuration?: string;
  status?: string;
  limit?: string;
  slowest?: boolean;
}>;

const TAIL_EVERY_MS = 500;
const BAR_WIDTH = 24;

function queryOf({ minDuration, status, limit, slowest }: TraceOptions): URLSearchParams {
  return queryOfFlags({ min_duration: minDuration, status, limit, sort: slowest && 'duration' }, traceQuery);
}

function cellsOf({ id, time, status, duration_ms, method, host, url, error }: TraceSummary): string[] {
  const request = `${method} ${host}${url}${error ? `  ${error.split('\n')[0]}` : ''}`;
  return [
    id,
    new Date(time).toTimeString().slice(0, 8),
    String(status || '-').padEnd(6),
    timeText(duration_ms).padStart(8),
    request,
  ];
}

export async function list(options: TraceOptions): Promise<void> {
  const query = queryOf(options);
  const traces = await (await connect(options)).call<TraceSummary[]>('GET', `/api/traces?${query}`);
  if (options.json) printJson(traces);
  else if (traces.length === 0) console.log('There are no such traces.');
  else printTable([['id', 'time', 'status', 'duration', 'request'], ...traces.map(cellsOf)]);
}

/** With --json, a line for each. It starts with the latest `--limit`. */
export async function tail(options: TraceOptions): Promise<never> {
  const query = queryOf({ ...options, slowest: false });
  const node = await connect(options);
  process.stdout.on('error', (error) => process.exit(errorCode(error) === 'EPIPE' ? 0 : 1));
  if (Number(options.limit) === 0) {
    const [latest] = await node.call<TraceSummary[]>('GET', '/api/traces?limit=1');
    if (latest) query.set('after', String(latest.sequence));
  }
  for (; ; await sleep(TAIL_EVERY_MS)) {
    for (const trace of (await node.call<TraceSummary[]>('GET', `/api/traces?${query}`)).reverse()) {
      console.log(options.json ? JSON.stringify(trace) : printable(cellsOf(trace).join('  ')));
      query.set('after', String(trace.sequence));
    }
    query.set('limit', '1000');
  }
}

export async function show(id: string, options: NodeRequest): Promise<void> {
  const trace = await (await connect(options)).call<Trace>('GET', `/api/traces/${encodeURIComponent(id)}`);
  if (options.json) return printJson(trace);
  const { method, host, url, status, duration_ms: total, calls, errors, stack } = trace;
  console.log(printable(`${method} ${host}${url} → ${status || 'crash'} in ${timeText(total)}\n`));
  printTable([
    ...Object.entries({ time: trace.time, trace: trace.trace_id, request: trace.request_id, pool: trace.pool }).flatMap(
      ([name, text]) => (text ? [[name, text]] : []),
    ),
    ['peak memory', sizeText(trace.peak_memory)],
    ...Object.entries(calls).map(([kind, { count, duration_ms }]) => [kind, `${count} × in ${timeText(duration_ms)}`]),
  ]);
  console.log();
  printTable(
    rowsOf(trace).map(({ name, detail = '', start_ms, duration_ms, isPhase, unfinished }) => {
      const from = Math.min(BAR_WIDTH - 1, Math.floor((start_ms / total) * BAR_WIDTH));
      const bar = ' '.repeat(from).padEnd(from + Math.max(1, Math.round((duration_ms / total) * BAR_WIDTH)), '█');
      const text = `${isPhase ? '' : '  '}${name}${unfinished ? ' (cut short)' : ''}  ${detail}`;
      return [`|${bar.slice(0, BAR_WIDTH).padEnd(BAR_WIDTH)}|`, timeText(duration_ms).padStart(8), text];
    }),
  );
  const lines = [
    ...(stack
      ? ['', `Stack after ${timeText(stack.at_ms)}:`, ...stack.frames.map((frame) => `  ${frameText(frame)}`)]
      : []),
    ...errors.flatMap(({ level, message, place }) => ['', `${level}: ${message}`, `  ${place}`]),
  ];
  if (lines.length > 0) console.log(printable(lines.join('\n')));
}
