// The measuring side, in a serving process. A request only adds to numbers here, which go to the supervisor every second.

import type { Engine } from '../../engine/engine.js';
import type { Pool } from '../../engine/pool.js';
import { parseLine } from '../../engine/scoreboard.js';
import { CHECK_EVERY_MS } from '../../engine/watchdog.js';
import type { Handler } from '../../http/exchange.js';
import { everySecond, wallSecond } from './every-second.js';
import { emptyHistogram, observe, rounded } from './histogram.js';
import { Observation } from './observation.js';
import { type Count, type Inspection, NO_POOL, REPORT_AT_MS, type Report, type Tally } from './protocol.js';
import { SPAN_KINDS } from './records.js';
import { redactUrl } from './redact.js';
import { Sampler } from './sampler.js';
import type { ObservabilityConfig } from './settings.js';
import type { PoolStatus, Thread } from './types.js';

/** After a 504, for a script that may never end. */
const WAIT_FOR_SCRIPT_MS = 3000;
/** As a threshold, so that no stack is read. */
const NEVER_MS = 2 ** 40;

export class Observer {
  private readonly sampler: Sampler | undefined;
  /** By the pool's id, plus one. */
  private tallies: (Tally | undefined)[] = [];
  private readonly reported: number[] = [];
  private second = wallSecond();

  constructor(
    private readonly engine: Engine,
    private readonly config: ObservabilityConfig,
    private readonly send: (report: Report) => Promise<unknown>,
  ) {
    const { traces, slow_threshold: slowMs, otlp_endpoint } = config.observability;
    this.sampler = traces ? new Sampler(slowMs, otlp_endpoint !== undefined) : undefined;
    if (traces) setInterval(() => engine.noteSlowScripts(slowMs), CHECK_EVERY_MS).unref();
    everySecond(REPORT_AT_MS, () => {
      this.sampler?.renew();
      void this.report();
      this.second = wallSecond();
    });
  }

  before(next: Handler): Handler {
    const onClose = (one: Observation): void => this.onClose(one);
    return (request, response, peer) => {
      const one = new Observation(response, peer.scheme, onClose);
      response.observer = one;
      next(request, response, peer);
      if (!one.pool) one.follow();
    };
  }

  report(): Promise<unknown> {
    const tallies = this.tallies.filter((tally) => tally !== undefined);
    this.tallies = [];
    return this.send({
      second: this.second,
      tallies,
      counts: this.newCounts(),
      traces: this.sampler?.take() ?? [],
      pools: this.pools(),
    });
  }

  /** It reports first, so that the supervisor's figures are as fresh as these. */
  inspect(withStacks: boolean): Inspection {
    void this.report();
    const {
      used_memory: used,
      free_memory: free = 0,
      wasted_memory: wasted = 0,
      num_cached_scripts: scripts = 0,
    } = this.engine.inspector.opcache();
    return {
      threads: this.threads(withStacks ? this.config.observability.slow_threshold : NEVER_MS),
      memory: process.memoryUsage.rss(),
      opcache: used === undefined ? undefined : { used, free, wasted, scripts },
    };
  }

  /** False unless it is a thread of a worker here. */
  restartThread(id: number): boolean {
    const pool =
      this.engine.pools[this.engine.inspector.threads(NEVER_MS, false).find((one) => one.id === id)?.pool ?? -1];
    if (pool?.listener) this.engine.restartThread(pool, id);
    return pool?.listener !== undefined;
  }

  private onClose(one: Observation): void {
    const tally = this.tallyOf(one.pool);
    tally.requests[one.status] = (tally.requests[one.status] ?? 0) + 1;
    observe(tally.duration, one.answerMs ?? 0);
    if (one.isRunning) this.awaitEnd(one);
    else this.onEnded(one);
  }

  private awaitEnd(one: Observation): void {
    const end = (): void => {
      clearTimeout(timer);
      one.onEnded = undefined;
      this.onEnded(one);
    };
    const timer = one.status === 504 ? setTimeout(end, WAIT_FOR_SCRIPT_MS).unref() : undefined;
    one.onEnded = end;
  }

  private onEnded(one: Observation): void {
    if (one.pool && !one.isRunning) observe(this.tallyOf(one.pool).queue, one.usage.queueMs);
    this.sampler?.offer(one);
  }

  private tallyOf(pool: Pool | undefined): Tally {
    const index = pool ? pool.id + 1 : 0;
    this.tallies[index] ??= {
      pool: pool?.name ?? NO_POOL,
      requests: {},
      duration: emptyHistogram(),
      queue: emptyHistogram(),
    };
    return this.tallies[index];
  }

  private threads(slowMs: number): Thread[] {
    return this.engine.inspector
      .threads(slowMs, false)
      .map(({ id, job, isBooting, forMs, requests, memory, line, stack, ...rest }) => {
        const pool = this.engine.pools[rest.pool] as Pool;
        const { method, url } = parseLine(line);
        const state = line.length === 0 ? 'idle' : isBooting ? 'booting' : job === 0 ? 'finishing' : 'busy';
        const running = state !== 'idle' && { method, url: redactUrl(url), for_ms: rounded(forMs) };
        const about = { id, pid: process.pid, pool: pool.name, worker: pool.listener !== undefined };
        return { ...about, state, ...running, requests, memory, ...(stack.length > 0 && { stack }) };
      });
  }

  /** A thread that the pool may start counts as idle. */
  private pools(): PoolStatus[] {
    const threads = this.engine.inspector.threads(NEVER_MS, false);
    return this.engine.pools.map(({ id, name, threads: size, queued }) => {
      const busy = threads.filter(({ pool, line }) => pool === id && line.length > 0).length;
      return { name, busy, idle: Math.max(0, size - busy), queued };
    });
  }

  private newCounts(): Count[] {
    const { inspector, pools } = this.engine;
    const { hits = 0, misses = 0 } = inspector.opcache();
    const totals: Count[] = [
      ['opcache_hits', '', hits],
      ['opcache_misses', '', misses],
      ...inspector.spanSums().flatMap(({ count, ms }, i): Count[] => [
        ['calls', SPAN_KINDS[i] ?? '', count],
        ['call_seconds', SPAN_KINDS[i] ?? '', ms / 1000],
      ]),
      ...pools
        .filter(({ listener }) => listener)
        .flatMap(({ name, scriptEnds, bootFailures }): Count[] => [
          ['worker_restarts', name, scriptEnds],
          ['worker_boot_failures', name, bootFailures],
        ]),
    ];
    // By place, since two pools may have one name.
    return totals.map(([name, label, total], i) => {
      const before = this.reported[i] ?? 0;
      this.reported[i] = total;
      return [name, label, Math.max(0, total - before)];
    });
  }
}
