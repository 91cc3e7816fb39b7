// Digests and the slow-query log.
import { hash } from 'node:crypto';
import { rounded } from '../../observability/public.js';
import { MAX_DIGESTS, MAX_SLOW_QUERIES, SLOW_LINES_A_SECOND } from './limits.js';
import { type Kind, normalised } from './statement.js';
import type { Digest, Listing, SlowQuery } from './types.js';

export type Value = string | number | bigint | Buffer | null;

/** One run of a statement. */
export interface Query {
  sql: string;
  /** It was too long to be seen whole. */
  isCut: boolean;
  /** A backslash in its strings escapes nothing. */
  isVerbatim?: boolean;
  database: string;
  startedAt: number;
  /** Of a prepared statement. It throws, or gives undefined, if they cannot be read. */
  values?: (() => Value[] | undefined) | undefined;
}

/** The query has its values, for EXPLAIN. It never leaves this process. */
export interface KeptQuery {
  shown: SlowQuery;
  query: Query;
  explained?: Pick<SlowQuery, 'plan' | 'no_plan'>;
}

interface Tally {
  id: string;
  count: number;
  errors: number;
  total: number;
  worst: number;
  first: number;
  /** When it was last seen. */
  time: number;
}

/** They are normalised together, and not while a client waits. */
const BATCH = { size: 200, ms: 100 };

export class QueryStats {
  readonly totals = { queries: 0, query_ms: 0, errors: 0, slow: 0 };
  private readonly tallies = new Map<string, Tally>();
  private slow: KeptQuery[] = [];
  private batch: [query: Query, ms: number, failed: boolean, server: string][] = [];
  private lines = { second: 0, count: 0 };

  constructor(
    private readonly kind: Kind,
    private readonly thresholdMs: () => number,
    private readonly log: (query: SlowQuery) => void,
  ) {}

  add(query: Query, failed: boolean, server: string): void {
    const size = this.batch.push([query, performance.now() - query.startedAt, failed, server]);
    if (size === 1) setTimeout(() => this.catchUp(), BATCH.ms).unref();
    else if (size >= BATCH.size) this.catchUp();
  }

  /** Call it before reading. */
  catchUp(): void {
    const time = Date.now();
    for (const [query, ms, failed, server] of this.batch.splice(0)) {
      const sql = normalised(query.isVerbatim ? query.sql.replaceAll('\\', '/') : query.sql, this.kind);
      const tally = this.tallies.get(sql) ?? this.begin(sql, time);
      tally.count++;
      tally.errors += Number(failed);
      tally.total += ms;
      tally.worst = Math.max(tally.worst, ms);
      tally.time = time;
      this.totals.queries++;
      this.totals.query_ms += ms;
      this.totals.errors += Number(failed);
      if (ms < this.thresholdMs()) continue;
      const started = new Date(time - performance.now() + query.startedAt).toISOString();
      this.keep(query, { time: started, digest: tally.id, sql, duration_ms: rounded(ms), failed, server });
    }
  }

  digests({ sort, limit, sinceMs = Number.POSITIVE_INFINITY }: Listing): Digest[] {
    const weight = (one: Tally): number => (sort === 'mean' ? one.total / one.count : one[sort]);
    return [...this.tallies]
      .filter(([, { time }]) => Date.now() - time <= sinceMs)
      .sort(([, a], [, b]) => weight(b) - weight(a))
      .slice(0, limit)
      .map(digestOf);
  }

  digest(id: string): (Digest & { slow: SlowQuery[] }) | null {
    const found = [...this.tallies].find(([, tally]) => tally.id === id);
    const slow = this.slow.flatMap(({ shown }) => (shown.digest === id ? shown : [])).reverse();
    return found ? { ...digestOf(found), slow } : null;
  }

  slowQueries({ sort, limit, sinceMs = Number.POSITIVE_INFINITY }: Listing): KeptQuery[] {
    const kept = this.slow
      .filter(({ shown }) => Date.now() - Date.parse(shown.time) - shown.duration_ms <= sinceMs)
      .reverse();
    return (sort === 'time' ? kept : kept.sort((a, b) => b.shown.duration_ms - a.shown.duration_ms)).slice(0, limit);
  }

  reset(): void {
    this.tallies.clear();
    this.slow = [];
  }

  private begin(sql: string, time: number): Tally {
    if (this.tallies.size >= MAX_DIGESTS) {
      const cheapest = [...this.tallies].sort(([, a], [, b]) => a.total - b.total).slice(0, MAX_DIGESTS / 10);
      for (const [text] of cheapest) this.tallies.delete(text);
    }
    const tally = { id: hash('sha256', sql).slice(0, 12), count: 0, errors: 0, total: 0, worst: 0, first: time, time };
    // A copy, since a slice of a string keeps all of it alive.
    this.tallies.set(Buffer.from(sql).toString(), tally);
    return tally;
  }

  private keep(query: Query, shown: SlowQuery): void {
    this.totals.slow++;
    if (this.slow.push({ shown, query }) > MAX_SLOW_QUERIES) this.slow.shift();
    const second = Math.floor(performance.now() / 1000);
    if (second !== this.lines.second) this.lines = { second, count: 0 };
    if (this.lines.count++ < SLOW_LINES_A_SECOND) this.log(shown);
  }
}

function digestOf([sql, { id, count, errors, total, worst, first, time }]: [string, Tally]): Digest {
  return {
    id,
    sql,
    count,
    errors,
    total_ms: rounded(total),
    mean_ms: rounded(total / count),
    worst_ms: rounded(worst),
    first_seen: new Date(first).toISOString(),
    last_seen: new Date(time).toISOString(),
  };
}
