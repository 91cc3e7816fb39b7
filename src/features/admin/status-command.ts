// ephpm status and ephpm workers.

import { ConfigError } from '../../base/errors.js';
import { counted, sizeText, timeText } from '../../base/format.js';
import { printJson, printTable } from '../../base/terminal.js';
import { reportsOf } from '../../server/status-report.js';
import type { Load, Status, Thread } from '../observability/public.js';
import type { NodeRequest } from './command-options.js';
import { connect } from './connect.js';
import { frameText } from './format.js';

const loadText = ({ busy, idle, queued }: Load): string => `${busy} busy, ${idle} idle, ${queued} queued`;

export async function showStatus(options: NodeRequest): Promise<void> {
  const status = await (await connect(options)).call<Status>('GET', '/api/status');
  if (options.json) return printJson(status);
  const { opcache, pools, processes } = status;
  const reports = await reportsOf(options.features);
  printTable([
    ['server', `${status.url}, ephpm ${status.version}, pid ${status.pid} on ${status.host}`],
    [
      'uptime',
      `${timeText(status.uptime_s * 1000)}, with ${counted(status.reloads, 'reload')} and ${counted(status.crashes, 'crash', 'crashes')}`,
    ],
    ['requests', `${status.requests_per_s} a second, ${status.requests} in all`],
    [
      'last minute',
      `p50 ${timeText(status.p50_ms)}, p99 ${timeText(status.p99_ms)}, ${status.failures_last_minute} failed`,
    ],
    ['threads', loadText(status)],
    ...(pools.length > 1 ? pools.map((pool) => ['', `${pool.name}: ${loadText(pool)}`]) : []),
    ...processes.map(({ pid, draining, answers, memory }) => [
      'process',
      `${pid}, ${answers ? sizeText(memory) : 'NOT ANSWERING'}${draining ? ', draining' : ''}`,
    ]),
    ...(opcache
      ? [
          [
            'OPcache',
            `${counted(opcache.scripts, 'script')}, ${sizeText(opcache.used)} used, ${sizeText(opcache.free)} free`,
          ],
        ]
      : []),
    ...reports.flatMap((report) => report.statusLines(status)),
  ]);
}

export async function showThreads(options: NodeRequest): Promise<void> {
  const threads = await (await connect(options)).call<Thread[]>('GET', '/api/threads');
  if (options.json) return printJson(threads);
  if (threads.length === 0) return console.log('No PHP thread has started yet.');
  printTable([
    ['id', 'pool', 'state', 'requests', 'memory', 'for', 'running'],
    ...threads.map(({ id, pool, state, requests, memory, for_ms, method, url, stack = [] }) => [
      ...[id, pool, state, requests, sizeText(memory)].map(String),
      for_ms === undefined ? '' : timeText(for_ms),
      [method, url, ...stack.slice(0, 2).map((frame) => `← ${frameText(frame)}`)].join(' '),
    ]),
  ]);
}

export async function restart(options: NodeRequest<{ id?: string }>): Promise<void> {
  const { id, json } = options;
  if (id !== undefined && !/^\d+$/.test(id)) throw new ConfigError(`--id must be a number, got "${id}".`);
  const answer = await (await connect(options)).call('POST', `/api/workers/restart${id ? `?id=${id}` : ''}`);
  if (json) printJson(answer);
  else console.log(id ? `Thread ${id} boots again as soon as it is idle.` : 'The workers have been restarted.');
}
