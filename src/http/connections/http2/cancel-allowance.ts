import { CANCEL_BURST, CANCELS_PER_SECOND } from './limits.js';

const INTERVAL_MS = 1000 / CANCELS_PER_SECOND;

/** How many more streams a connection may cancel. */
export class CancelAllowance {
  private wholeAt = 0;

  get isSpent(): boolean {
    return this.wholeAt - performance.now() > CANCEL_BURST * INTERVAL_MS;
  }

  spend(): void {
    this.wholeAt = Math.max(this.wholeAt, performance.now()) + INTERVAL_MS;
  }
}
