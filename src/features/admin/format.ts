// Wording that the commands and the dashboard share. It runs in browsers too.
import type { Span, StackFrame, Trace } from '../observability/public.js';

export function frameText({ function: name, file, line }: StackFrame): string {
  return [name && `${name}()`, file && `${file}:${line}`].filter(Boolean).join(' ');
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
