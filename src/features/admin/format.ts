// Wording that the commands and the dashboard share. It runs in browsers too.
import type { ServerStatus } from '../database/proxy/types.js';
import type { Span, StackFrame, Trace } from '../observability/types.js';

export function timeText(ms: number | null | undefined): string {
  if (ms === null || ms === undefined) return '–';
  if (ms < 999.5) return `${Number(ms.toPrecision(ms < 1 ? 2 : 3))} ms`;
  if (ms < 120_000) return `${Number((ms / 1000).toPrecision(3))} s`;
  const [minutes, hours] = [Math.floor(ms / 60_000), Math.floor(ms / 3_600_000)];
  return hours < 1
    ? `${minutes} min`
    : hours < 48
      ? `${hours} h ${minutes % 60} min`
      : `${Math.floor(hours / 24)} days`;
}

export function counted(count: number | undefined, one: string, many = `${one}s`): string {
  return `${(count ?? 0).toLocaleString('en')} ${count === 1 ? one : many}`;
}

export function sizeText(bytes = 0): string {
  if (bytes < 1000) return `${bytes} B`;
  const unit = bytes < 1000 << 10 ? 1 : bytes < 1000 << 20 ? 2 : 3;
  return `${Number((bytes / 1024 ** unit).toPrecision(3))} ${' KMG'[unit]}B`;
}

export function frameText({ function: name, file, line }: StackFrame): string {
  return [name && `${name}()`, file && `${file}:${line}`].filter(Boolean).join(' ');
}

export function serverText({ state, reason, lag_ms }: ServerStatus): string {
  return `${state}${reason ? ` (${reason})` : lag_ms === undefined ? '' : ` (at most ${timeText(lag_ms)} behind)`}`;
}

export type Row = Omit<Span, 'kind'> & { kind: string; isPhase?: true };

/** The rows of a waterfall: the phases, with the calls under PHP's. */
export function rowsOf({ phases, spans }: Trace): Row[] {
  const named = {
    receiving: phases.receiving_ms,
    queue: phases.queue_ms,
    PHP: phases.php_ms,
    sending: phases.sending_ms,
  };
  let end = 0;
  return Object.entries(named).flatMap(([name, duration_ms]): Row[] => {
    const phase: Row = { kind: name.toLowerCase(), name, start_ms: end, duration_ms, isPhase: true };
    end += duration_ms;
    return duration_ms === 0 ? [] : [phase, ...(name === 'PHP' ? spans : [])];
  });
}
