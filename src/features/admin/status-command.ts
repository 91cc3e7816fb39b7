// ephpm status and ephpm workers.

import { ConfigError } from '../../base/errors.js';
import { printJson, printTable } from '../../base/terminal.js';
import type { Load, Status, Thread } from '../observability/types.js';
import { connect, type NodeOptions } from './connect.js';
import { counted, frameText, serverText, sizeText, timeText } from './format.js';

const loadText = ({ busy, idle, queued }: Load): string => `${busy} busy, ${idle} idle, ${queued} queued`;

export async function showStatus(options: NodeOptions): Promise<void> {
  const status = await (await connect(options)).call<Status>('GET', '/api/status');
  if (options.json) return printJson(status);
  const { kv, opcache, pools, processes } = status;
  const keys = `${counted(kv.keys, 'key')}, ${sizeText(kv.used)} of ${sizeText(kv.limit)}, ${kv.evicted} evicted`;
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
    ['KV', kv.store === 'redis' ? `on Redis, which is ${kv.connected ? 'up' : 'DOWN'}` : keys],
    ...(status.database?.servers ?? []).map((one) => [
      'database',
      `${one.address}, ${serverText(one)}, ${one.lent} of ${one.max} connections lent, ${one.waiting} waiting`,
    ]),
    ...status.certificates.map(({ names, expires, issued }) => [
      'certificate',
      `${names.join(', ')}: ${issued ? `until ${expires.slice(0, 10)}` : 'NOT ISSUED yet'}`,
    ]),
  ]);
}

export async function showThreads(options: NodeOptions): Promise<void> {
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

export async function restart(options: NodeOptions & { id?: string }): Promise<void> {
  const { id, json } = options;
  if (id !== undefined && !/^\d+$/.test(id)) throw new ConfigError(`--id must be a number, got "${id}".`);
  const answer = await (await connect(options)).call('POST', `/api/workers/restart${id ? `?id=${id}` : ''}`);
  if (json) printJson(answer);
  else console.log(id ? `Thread ${id} boots again as soon as it is idle.` : 'The workers have been restarted.');
}
