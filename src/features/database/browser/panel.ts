import { make } from '../../admin/browser/dom.js';
import { fill, row } from '../../admin/browser/tables.js';
import { serverText, timeText } from '../../admin/format.js';
import type { DatabaseStatus, Digest, SlowQuery } from '../proxy/types.js';

const count = (value: number): [string, string] => ['number', value.toLocaleString('en')];
const time = (ms: number): [string, string] => ['number', timeText(ms)];
const statement = (sql: string): [string, HTMLElement] => [
  'wide mono',
  Object.assign(make('div', '', sql), { title: sql }),
];

export function showDatabase({ servers }: DatabaseStatus, digests: Digest[], slow: SlowQuery[]): void {
  const serverRows = servers.map((one) =>
    row(
      ['mono', one.address],
      ['', one.role],
      ['wide', make('span', `pill ${one.state}`, serverText(one))],
      ['number', `${one.lent} of ${one.max}`],
      ...[one.idle, one.waiting, one.queries].map(count),
    ),
  );
  fill('db-servers', serverRows, '');
  const digestRows = digests.map((one) =>
    row(statement(one.sql), count(one.count), ...[one.total_ms, one.mean_ms, one.worst_ms].map(time)),
  );
  fill('db-digests', digestRows, 'None.');
  const slowRows = slow.map((one) =>
    row(['mono muted', new Date(one.time).toTimeString().slice(0, 8)], statement(one.sql), time(one.duration_ms)),
  );
  fill('db-slow', slowRows, 'None.');
}
