import { timeText } from '../../../base/format.js';
import { byId, fill, make, row } from '../../admin/browser/public.js';
import { serverText } from '../format.js';
import type { DatabaseStatus, Digest, SlowQuery } from '../proxy/types.js';

const SECTION = `
<div id="database" hidden>
  <section class="card">
    <div class="scroll">
      <table aria-label="Database servers">
        <thead>
          <tr>
            <th>Database</th>
            <th>Role</th>
            <th>State</th>
            <th class="number">Lent</th>
            <th class="number">Idle</th>
            <th class="number">Waiting</th>
            <th class="number">Queries</th>
          </tr>
        </thead>
        <tbody id="db-servers"></tbody>
      </table>
    </div>
  </section>
  <section class="lists">
    <div class="card scroll">
      <table aria-label="Costliest queries">
        <thead>
          <tr>
            <th>Costliest queries</th>
            <th class="number">Count</th>
            <th class="number">Total</th>
            <th class="number">Mean</th>
            <th class="number">Worst</th>
          </tr>
        </thead>
        <tbody id="db-digests"></tbody>
      </table>
    </div>
    <div class="card scroll">
      <h2>Slow queries</h2>
      <table aria-label="Slow queries"><tbody id="db-slow"></tbody></table>
    </div>
  </section>
</div>
`;

byId('figures').insertAdjacentHTML('beforeend', SECTION);

const count = (value: number): [string, string] => ['number', value.toLocaleString('en')];
const time = (ms: number): [string, string] => ['number', timeText(ms)];
const statement = (sql: string): [string, HTMLElement] => [
  'wide mono',
  Object.assign(make('div', '', sql), { title: sql }),
];

export async function load(
  { database }: { database: DatabaseStatus | null },
  ask: <T>(path: string) => Promise<T>,
  rows: number,
): Promise<() => void> {
  if (!database) return hide;
  const [digests, slow] = await Promise.all([
    ask<Digest[]>(`db/digests?limit=${rows}`),
    ask<SlowQuery[]>(`db/slow?limit=${rows}`),
  ]);
  return () => show(database, digests, slow);
}

export function hide(): void {
  byId('database').hidden = true;
}

function show({ servers }: DatabaseStatus, digests: Digest[], slow: SlowQuery[]): void {
  byId('database').hidden = false;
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
