/** A process that dies this soon after booting is part of a loop. */
const SHORT_LIFE_MS = 2000;
const FREE_RESTARTS = 3;
const FIRST_WAIT_MS = 100;
const LONGEST_WAIT_MS = 5000;

export class CrashBackoff {
  private streak = 0;

  /** How long to wait before replacing a process that served for `lifeMs`. */
  next(lifeMs: number): number {
    this.streak = lifeMs < SHORT_LIFE_MS ? this.streak + 1 : 0;
    return this.streak <= FREE_RESTARTS
      ? 0
      : Math.min(LONGEST_WAIT_MS, FIRST_WAIT_MS * 2 ** (this.streak - FREE_RESTARTS - 1));
  }
}
