import type { Logger } from '../base/logging/logger.js';
import type { Engine } from './engine.js';
import type { Pool } from './pool.js';
import type { RunningScript } from './scoreboard.js';

/** Time for an interrupt, the script's shutdown functions, and a second interrupt. */
const STUCK_AFTER_MS = 3000;

/** Enforces server.request_timeout. */
export class Deadlines {
  /** Nothing runs but threads that will never stop. */
  onlyStuckThreadsRun = false;
  /** By serial: whether it has been given up on. */
  private known = new Map<number, boolean>();

  constructor(
    private readonly engine: Engine,
    private readonly timeoutMs: number,
    private readonly log: Logger,
    private readonly onStuck: (script: RunningScript) => void,
  ) {}

  check(): void {
    const { running, overdue } = this.engine.interruptOverdue(this.timeoutMs);
    if (overdue.length === 0 && this.known.size === 0) return;

    const known = new Map<number, boolean>();
    const stuckPools: Pool[] = [];
    for (const { serial, pool, byMs, sink, running: script } of overdue) {
      const stuck = byMs > STUCK_AFTER_MS && this.known.has(serial);
      known.set(serial, stuck);
      if (stuck) stuckPools.push(pool);
      if (!this.known.has(serial)) {
        this.log.error(
          script,
          `A script passed server.request_timeout (${this.timeoutMs / 1000} s), and is being interrupted.`,
        );
        sink?.timeOut();
      } else if (stuck && !this.known.get(serial)) {
        this.onStuck(script);
      }
    }
    this.known = known;
    this.onlyStuckThreadsRun = stuckPools.length > 0 && stuckPools.length === running;

    // Meanwhile, spare threads serve the requests that wait behind them.
    for (const pool of this.engine.pools) {
      const stuck = stuckPools.filter((one) => one === pool).length;
      if (stuck !== pool.stuck) this.engine.resize(pool, pool.threads, stuck);
    }
  }
}
