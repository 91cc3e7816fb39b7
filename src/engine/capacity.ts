import { readdirSync, readFileSync } from 'node:fs';
import type { Logger } from '../base/logging/logger.js';
import type { Engine } from './engine.js';
import type { Pool } from './pool.js';

const GROW_AFTER_MS = 30;
const SHRINK_EVERY_MS = 5000;
const WARN_EVERY_MS = 10_000;

/** Fits each pool to its load, and turns away the requests that have waited too long. */
export class Capacity {
  private nextShrink = performance.now() + SHRINK_EVERY_MS;
  private nextWarning = 0;

  constructor(
    private readonly engine: Engine,
    private readonly queueTimeoutMs: number,
    private readonly cpus: number,
    private readonly log: Logger,
  ) {}

  check(): void {
    const now = performance.now();
    const shrinking = now >= this.nextShrink;
    if (shrinking) this.nextShrink = now + SHRINK_EVERY_MS;
    for (const pool of this.engine.pools) {
      const { busy, queued, expired, longestWaitMs } = this.engine.expireQueue(pool, this.queueTimeoutMs);
      // A script that has ended its response is no longer in the load, but still has its thread.
      pool.peakLoad = Math.max(pool.peakLoad, busy + queued);
      if ((expired > 0 || (pool.full && !pool.stopping)) && now >= this.nextWarning) {
        this.nextWarning = now + WARN_EVERY_MS;
        this.log.warn(
          { pool: pool.name, threads: pool.threads, queued },
          'Requests are being refused: no thread is free for them in time.',
        );
      }
      if (longestWaitMs > GROW_AFTER_MS && busy >= pool.threads) this.grow(pool, queued);
      if (shrinking) this.shrink(pool);
    }
  }

  /** More threads help only if those that exist are waiting, not computing. */
  private grow(pool: Pool, queued: number): void {
    if (pool.threads >= pool.size.max || runnablePhpThreads() >= Math.min(this.cpus, pool.threads)) return;
    this.resize(pool, Math.min(pool.size.max, pool.threads + Math.min(queued, pool.threads)));
  }

  private shrink(pool: Pool): void {
    const needed = Math.max(pool.size.min, pool.peakLoad);
    if (needed < pool.threads) this.resize(pool, needed);
    pool.peakLoad = 0;
  }

  private resize(pool: Pool, threads: number): void {
    this.log.debug({ pool: pool.name, threads }, threads > pool.threads ? 'Growing a pool' : 'Shrinking a pool');
    this.engine.resize(pool, threads, pool.stuck);
  }
}

function runnablePhpThreads(): number {
  const isRunnable = (id: string): boolean =>
    readFileSync(`/proc/self/task/${id}/stat`, 'latin1').includes(' (php) R ');
  try {
    return readdirSync('/proc/self/task').filter(isRunnable).length;
  } catch {
    // A thread has just ended, or descriptors have run out. The next check comes soon.
    return Number.POSITIVE_INFINITY;
  }
}
