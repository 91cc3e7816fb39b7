import type { Observation } from './observation.js';
import { gravityOf } from './records.js';
import type { Trace } from './types.js';

/** Traces of each kind in one second. docs/limits.md states them. */
const BUDGETS = { failed: 20, slow: 20, sampled: 100, warned: 2, ordinary: 3 };
const ORDINARY_WHEN_EXPORTING = 50;
/** Beyond the budget, one that is this much slower than all so far in its second. */
const STANDS_OUT = 1.5;

/** Picks the requests that become traces. One that is not picked costs next to nothing. */
export class Sampler {
  private left = { ...BUDGETS };
  private slowestMs = 0;
  private picked: Trace[] = [];

  constructor(
    private readonly slowMs: number,
    private readonly isExporting: boolean,
  ) {
    this.renew();
  }

  offer(one: Observation): void {
    const { left } = this;
    const { durationMs, records } = one;
    const gravity = records && gravityOf(records);
    const failed = one.status >= 500 || gravity === 'fatal';
    if (!failed && !one.pool) return;
    const isPicked =
      (failed && left.failed-- > 0) ||
      (durationMs >= this.slowMs && left.slow-- > 0) ||
      (gravity === 'warned' && left.warned-- > 0) ||
      (left.sampled > 0 && one.isSampled && left.sampled-- > 0) ||
      left.ordinary-- > 0 ||
      durationMs > this.slowestMs * STANDS_OUT;
    if (!isPicked) return;
    this.slowestMs = Math.max(this.slowestMs, durationMs);
    this.picked.push(one.toTrace(failed));
  }

  /** Call it once a second. */
  renew(): void {
    this.left = { ...BUDGETS, ...(this.isExporting && { ordinary: ORDINARY_WHEN_EXPORTING }) };
    this.slowestMs = 0;
  }

  take(): Trace[] {
    return this.picked.splice(0);
  }
}
