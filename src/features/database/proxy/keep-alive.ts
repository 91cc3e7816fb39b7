import type { Backend } from './backend.js';

/** Half of the shortest wait_timeout. */
const EVERY_MS = 500;

/** Pings a session's primary while a replica answers for it, or the primary would end the session as idle. */
export class KeepAlive {
  ping: Promise<void> | undefined;
  private pingedAt = performance.now();
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly primary: Backend,
    private readonly onLost: () => void,
  ) {}

  start(): void {
    if (performance.now() - this.pingedAt > EVERY_MS) this.send();
    this.timer = setInterval(() => this.send(), EVERY_MS);
  }

  /** Resolves when the primary is the session's again. */
  async stop(): Promise<void> {
    clearInterval(this.timer);
    await this.ping;
  }

  private send(): void {
    const { primary } = this;
    const { borrower } = primary;
    this.pingedAt = performance.now();
    this.ping ??= primary.ping().then(() => {
      primary.borrower = borrower;
      this.ping = undefined;
    }, this.onLost);
  }
}
