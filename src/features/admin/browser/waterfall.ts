import { sizeText, timeText } from '../../../base/format.js';
import type { Trace } from '../../observability/public.js';
import { frameText, type Row, rowsOf } from '../format.js';
import { byId, make } from './dom.js';

function rowOf({ kind, name, detail, start_ms, duration_ms, isPhase, unfinished }: Row, totalMs: number): HTMLElement {
  const bar = make('div', `bar ${kind}`);
  bar.style.marginLeft = `min(${(100 * start_ms) / totalMs}%, 100% - 2px)`;
  bar.style.width = `${(100 * duration_ms) / totalMs}%`;
  const label = make('div', 'label', name, unfinished && ' (cut short)', detail && make('code', '', detail));
  return make(
    'li',
    isPhase ? 'phase' : 'call',
    label,
    make('div', 'track', bar),
    make('div', 'number', timeText(duration_ms)),
  );
}

export function openWaterfall(trace: Trace): void {
  const { method, host, url, status, duration_ms, calls, errors, stack } = trace;
  const facts = {
    status: String(status || 'crash'),
    duration: timeText(duration_ms),
    'peak memory': sizeText(trace.peak_memory),
    ...Object.fromEntries(
      Object.entries(calls).map(([kind, one]) => [kind, `${one.count} × in ${timeText(one.duration_ms)}`]),
    ),
    id: trace.id,
  };
  byId('trace-title').textContent = `${method} ${host}${url}`;
  byId('trace-body').replaceChildren(
    make(
      'dl',
      '',
      ...Object.entries(facts).map(([name, text]) => make('div', '', make('dt', '', name), make('dd', '', text))),
    ),
    ...errors.map(({ level, message, place }) =>
      make('p', 'error', `${level}: ${message}`, make('small', 'mono', place)),
    ),
    make('ol', 'waterfall', ...rowsOf(trace).map((row) => rowOf(row, duration_ms))),
    ...(stack
      ? [
          make('h2', '', `Stack after ${timeText(stack.at_ms)}`),
          make('pre', '', stack.frames.map(frameText).join('\n')),
        ]
      : []),
  );
  byId<HTMLDialogElement>('trace').showModal();
}
