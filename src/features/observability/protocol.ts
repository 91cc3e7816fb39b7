// What a serving process tells the supervisor, which keeps the totals.
import type { Histogram } from './histogram.js';
import type { OpcacheStatus, PoolStatus, Thread, Trace } from './types.js';

/** When in each second a process reports on the one before. It also reports whenever it is inspected. */
export const REPORT_AT_MS = 50;
/** The pool of a request that ran no PHP. */
export const NO_POOL = 'none';

export interface Tally {
  pool: string;
  /** By status. */
  requests: Record<number, number>;
  duration: Histogram;
  queue: Histogram;
}

/** metrics.ts describes each, and names its label. */
export type CounterName =
  | 'calls'
  | 'call_seconds'
  | 'worker_restarts'
  | 'worker_boot_failures'
  | 'opcache_hits'
  | 'opcache_misses'
  | 'reloads'
  | 'process_replacements'
  | 'process_crashes';

export type Count = [name: CounterName, label: string, amount: number];

export interface Report {
  /** Of the wall clock, which the tallies belong to. */
  second: number;
  /** These three are what has been added since the last report. */
  tallies: Tally[];
  counts: Count[];
  traces: Trace[];
  pools: PoolStatus[];
}

export interface Inspection {
  threads: Thread[];
  memory: number;
  opcache: OpcacheStatus | undefined;
}

export interface ObservabilityProtocol {
  toSupervisor: { report(report: Report): void };
  toServing: {
    inspect(withStacks: boolean): Inspection;
    /** False unless it is a thread of a worker there. */
    restartThread(id: number): boolean;
  };
}
