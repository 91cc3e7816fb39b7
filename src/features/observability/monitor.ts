// The keeping side, in the supervisor, so that it outlives reloads and crashes.
import { STATUS_CODES } from 'node:http';
import type { RunningScript } from '../../engine/scoreboard.js';
import { toBytes } from '../../engine/wire.js';
import { everySecond, wallSecond } from './every-second.js';
import { addTo, emptyHistogram, type Histogram, percentile } from './histogram.js';
import { blankTrace } from './observation.js';
import { type Count, type CounterName, NO_POOL, REPORT_AT_MS, type Report, type Tally } from './protocol.js';
import { TraceRing } from './trace-ring.js';
import type { Load, PoolStatus, Sample, Status, Trace } from './types.js';

const HISTORY_SECONDS = 900;
const RATE_SECONDS = 10;
const RECENT_SECONDS = 60;

interface Second {
  requests: number;
  failures: number;
  /** Of PHP's requests. Others may be streams that stay open. */
  duration: Histogram;
}

const newSecond = (): Second => ({ requests: 0, failures: 0, duration: emptyHistogram() });
const sum = <T>(list: T[], part: (one: T) => number): number => list.reduce((total, one) => total + part(one), 0);

export class Monitor {
  readonly traces = new TraceRing();
  readonly history: Sample[] = [];
  /** Since the start, by pool. */
  readonly tallies = new Map<string, Tally>();
  readonly counters = new Map<CounterName, Map<string, number>>();
  /** Gets each trace too. */
  exporter: { add(trace: Trace): void } | undefined;
  /** As each process last reported them. */
  private readonly loads = new Map<object, PoolStatus[]>();
  /** Reports on `second` are awaited, and some on the next have come early. */
  private second = wallSecond();
  private current = newSecond();
  private next = newSecond();
  private readonly recent: Second[] = [];

  /** `scheme` is the server's own, for the requests that die in a crash. */
  constructor(private readonly scheme: Trace['scheme']) {
    everySecond(REPORT_AT_MS + 500, () => this.endSecond());
    this.count(
      ['process_crashes', '', 0],
      ['process_replacements', '', 0],
      ['reloads', 'ok', 0],
      ['reloads', 'failed', 0],
    );
  }

  /** Only a member's idle threads can take requests. A process that has ended has no role. */
  absorb(process: object, { second, tallies, counts, traces, pools }: Report, role: string | undefined): void {
    if (role) this.loads.set(process, role === 'member' ? pools : pools.map((pool) => ({ ...pool, idle: 0 })));
    this.count(...counts);
    for (const tally of tallies) this.addTally(tally, second > this.second ? this.next : this.current);
    for (const trace of traces) this.addTrace(trace);
  }

  count(...counts: Count[]): void {
    for (const [name, label, amount] of counts) {
      const byLabel = this.counters.get(name) ?? new Map<string, number>();
      this.counters.set(name, byLabel.set(label, (byLabel.get(label) ?? 0) + amount));
    }
  }

  /** `how` is set for a crash, whose victims become traces. */
  onEnded(process: object, how: string | undefined, running: RunningScript[]): void {
    this.loads.delete(process);
    if (how === undefined) return;
    this.count(['process_crashes', '', 1]);
    for (const { method, url, script } of running.length > 0 ? running : [{ method: '', url: '', script: '' }]) {
      const error = { level: 'Crash', message: `The serving process died with ${how}.`, place: script, at_ms: 0 };
      this.addTrace({
        ...blankTrace(method, toBytes(url), 0, this.scheme),
        error: `Crash: ${error.message}`,
        errors: [error],
      });
    }
  }

  get pools(): PoolStatus[] {
    const all = [...this.loads.values()].flat();
    return [...new Set(all.map(({ name }) => name))].map((name) => ({
      name,
      ...loadOf(all.filter((one) => one.name === name)),
    }));
  }

  get figures(): Omit<Status, 'version' | 'host' | 'pid' | 'url' | 'uptime_s' | 'processes' | 'opcache'> {
    const { pools, counters, recent } = this;
    const [latest, minute] = [recent.slice(-RATE_SECONDS), [...recent, this.current, this.next]];
    const duration = minute.reduce((total, one) => addTo(total, one.duration), emptyHistogram());
    return {
      ...loadOf(pools),
      pools,
      requests: sum([...this.tallies.values()], ({ requests }) => sum(Object.values(requests), Number)),
      requests_per_s: Math.round((10 * sum(latest, ({ requests }) => requests)) / Math.max(1, latest.length)) / 10,
      p50_ms: percentile(duration, 0.5),
      p99_ms: percentile(duration, 0.99),
      failures_last_minute: sum(minute, ({ failures }) => failures),
      reloads: counters.get('reloads')?.get('ok') ?? 0,
      crashes: counters.get('process_crashes')?.get('') ?? 0,
    };
  }

  private addTrace(trace: Trace): void {
    this.traces.add(trace);
    this.exporter?.add(trace);
  }

  private addTally({ pool, requests, duration, queue }: Tally, current: Second): void {
    const total = this.tallies.get(pool) ?? { pool, requests: {}, duration: emptyHistogram(), queue: emptyHistogram() };
    this.tallies.set(pool, total);
    addTo(total.duration, duration);
    addTo(total.queue, queue);
    if (pool !== NO_POOL) addTo(current.duration, duration);
    for (const [status, count] of Object.entries(requests)) {
      // As a client takes one that it does not know. It bounds the labels.
      const code = status === '499' || status in STATUS_CODES ? Number(status) : Number(`${status[0]}00`);
      total.requests[code] = (total.requests[code] ?? 0) + count;
      current.requests += count;
      if (code >= 500) current.failures += count;
    }
  }

  private endSecond(): void {
    const { current, recent, history } = this;
    const { requests, failures, duration } = current;
    [this.second, this.current, this.next] = [wallSecond(), this.next, newSecond()];
    if (recent.push(current) > RECENT_SECONDS) recent.shift();
    const latencies = { p50_ms: percentile(duration, 0.5), p99_ms: percentile(duration, 0.99) };
    const sample = { time: Date.now(), requests, failures, ...latencies, ...loadOf(this.pools) };
    if (history.push(sample) > HISTORY_SECONDS) history.shift();
  }
}

function loadOf(pools: Load[]): Load {
  return {
    busy: sum(pools, ({ busy }) => busy),
    idle: sum(pools, ({ idle }) => idle),
    queued: sum(pools, ({ queued }) => queued),
  };
}
