import type { Trace, TraceSummary } from './types.js';

// docs/limits.md states these.
const MAX_FAILED = 200;
const MAX_OTHERS = 500;
const MAX_BYTES = 16 << 20;
/** A trace that is this much older must be twice as slow to stay. */
const HALF_LIFE_MS = 600_000;

export interface TraceFilter {
  minMs?: number | undefined;
  /** Such as "404" or "5xx". */
  status?: string | undefined;
  after?: number | undefined;
  onlyErrors?: boolean;
  slowestFirst?: boolean;
  limit: number;
}

/** As JSON, which is compact, and has a known size. */
interface Kept {
  summary: TraceSummary;
  names: (string | undefined)[];
  json: string;
  weight: number;
}

/** The latest failed traces; and of the others the latest, and the slowest of those before. */
export class TraceRing {
  private readonly failed: Kept[] = [];
  private readonly others: Kept[] = [];
  private sequence = 0;

  add(given: Trace): void {
    const trace = { ...given, sequence: ++this.sequence };
    const { id, sequence, time, method, host, url, status, duration_ms, failed, error } = trace;
    const list = failed ? this.failed : this.others;
    list.push({
      summary: { id, sequence, time, method, host, url, status, duration_ms, failed, ...(error && { error }) },
      names: [id, trace.trace_id, trace.request_id],
      json: JSON.stringify(trace),
      weight: Math.log2(duration_ms) + performance.now() / HALF_LIFE_MS,
    });
    const isOver = (): boolean =>
      list.length > (failed ? MAX_FAILED : MAX_OTHERS) ||
      list.reduce((sum, { json }) => sum + json.length, 0) > MAX_BYTES;
    while (isOver()) list.splice(failed ? 0 : lightestOfOlderHalf(list), 1);
  }

  list({ minMs = 0, status, after = 0, onlyErrors, slowestFirst, limit }: TraceFilter): TraceSummary[] {
    const hasStatus = (code: number): boolean =>
      !status || [String(code), `${Math.floor(code / 100)}xx`].includes(status);
    return [...this.failed, ...this.others]
      .map(({ summary }) => summary)
      .filter((one) => one.duration_ms >= minMs && one.sequence > after && hasStatus(one.status))
      .filter(({ failed, error }) => !onlyErrors || failed || error)
      .sort((a, b) => (slowestFirst ? b.duration_ms - a.duration_ms : b.sequence - a.sequence))
      .slice(0, limit);
  }

  /** By its id, its trace id or its request's id. */
  find(name: string): Trace | undefined {
    const found = [...this.others, ...this.failed].findLast(({ names }) => names.includes(name));
    return found && (JSON.parse(found.json) as Trace);
  }
}

function lightestOfOlderHalf(list: Kept[]): number {
  const weights = list.slice(0, Math.ceil(list.length / 2)).map(({ weight }) => weight);
  return Math.max(0, weights.indexOf(Math.min(...weights)));
}
