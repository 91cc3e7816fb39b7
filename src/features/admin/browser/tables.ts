import { counted, sizeText, timeText } from '../../../base/format.js';
import type { Status, Thread, TraceSummary } from '../../observability/public.js';
import { frameText } from '../format.js';
import { button, byId, type Child, make, show } from './dom.js';

export const row = (...cells: [className: string, ...children: Child[]][]): HTMLElement =>
  make('tr', '', ...cells.map((cell) => make('td', ...cell)));

export function fill(id: string, rows: HTMLElement[], ifNone: string): void {
  const empty = Object.assign(make('td', 'empty', ifNone), { colSpan: 9 });
  show(byId(id), rows.length > 0 ? rows : [make('tr', '', empty)]);
}

export type Tile = [title: string, value: string, note: string, isBad?: boolean];

export function showTiles(status: Status, ofFeatures: Tile[]): void {
  const { opcache, busy, idle, queued, failures_last_minute: failures } = status;
  const tiles: Tile[] = [
    ['Requests a second', String(status.requests_per_s), `${status.requests.toLocaleString('en')} in all`],
    ['p99, last minute', timeText(status.p99_ms), `median ${timeText(status.p50_ms)}`],
    ['Busy threads', `${busy} of ${busy + idle}`, `${queued} queued`, queued > 0],
    [
      'Failed, last minute',
      String(failures),
      `${counted(status.crashes, 'crash', 'crashes')} since the start`,
      failures > 0,
    ],
    [
      'OPcache',
      opcache ? sizeText(opcache.used) : '–',
      opcache ? `${counted(opcache.scripts, 'script')}, ${sizeText(opcache.free)} free` : '',
    ],
    ...ofFeatures,
  ];
  show(
    byId('tiles'),
    tiles.map(([title, value, note, isBad]) =>
      make('div', 'card', make('h2', '', title), make('strong', isBad ? 'bad' : '', value), make('small', '', note)),
    ),
  );
}

export function showThreads(threads: Thread[], restart: (id: number) => void): void {
  const rows = threads.map(({ id, pool, worker, state, method, url, for_ms, requests, memory, stack = [] }) =>
    row(
      ['mono', String(id)],
      ['', pool],
      ['', make('span', `pill ${state}`, state)],
      [
        'wide mono',
        url && `${method} ${url}`,
        ...stack.slice(0, 2).map((frame) => make('small', '', frameText(frame))),
      ],
      ['number', for_ms === undefined ? '' : timeText(for_ms)],
      ['number', requests.toLocaleString('en')],
      ['number', sizeText(memory)],
      ['number', worker && button('link', () => restart(id), 'Restart')],
    ),
  );
  fill('threads', rows, 'No PHP thread has started yet.');
}

export function showTraces(id: string, traces: TraceSummary[], open: (id: string) => void): void {
  const rows = traces.map((trace) =>
    row(
      ['mono muted', new Date(trace.time).toTimeString().slice(0, 8)],
      ['', make('span', `pill ${trace.failed ? 'failed' : ''}`, String(trace.status || 'crash'))],
      [
        'wide mono',
        button('link', () => open(trace.id), `${trace.method} ${trace.url}`.trim() || 'No request'),
        trace.error && make('small', '', trace.error),
      ],
      ['number', timeText(trace.duration_ms)],
    ),
  );
  fill(id, rows, 'None.');
}
