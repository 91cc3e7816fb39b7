// When one certificate is renewed, and when its CA is asked about that. Times are in milliseconds since 1970.
import { DAY_MS, IssueFailure, MINUTE_MS, retryDelayMs } from './retry.js';

// docs/https.md states these.
const SHORT_LIFE_MS = 10 * DAY_MS;
const LEAST_RENEWAL_MS = 1000;
const USUAL_CHECK_MS = DAY_MS / 4;

export interface RenewalInfo {
  start: number;
  end: number;
  /** A URL for the operator. */
  explanation: string | undefined;
  retryAfterMs: number | undefined;
}

export class RenewalSchedule {
  private planned: number;
  /** Keeps a CA whose certificates are due on arrival from being asked for one after another. */
  private readonly earliest: number = 0;
  /** How many certificates in a row, before this one, were due on arrival. */
  private readonly premature: number = 0;
  private window: RenewalInfo | undefined;
  private nextCheck = 0;
  private failedChecks = 0;

  /** `previous` is that of the certificate which this one replaces now. */
  constructor(
    private readonly validity: { from: number; to: number },
    previous?: RenewalSchedule,
  ) {
    const { from, to } = validity;
    this.planned = to - (to - from) / (to - from < SHORT_LIFE_MS ? 2 : 3);
    if (!previous) return;
    const now = Date.now();
    if (previous.earliest > 0 && previous.planned <= previous.earliest) this.premature = previous.premature + 1;
    // The first may be due for a reason of its own, such as a revocation.
    const backoffMs = this.premature > 0 ? retryDelayMs(undefined, this.premature) : 0;
    this.earliest = now + Math.max(LEAST_RENEWAL_MS, to > now ? Math.min(backoffMs, (to - now) / 2) : backoffMs);
  }

  /** For a name that has no certificate yet. */
  static atOnce(): RenewalSchedule {
    return new RenewalSchedule({ from: 0, to: 0 });
  }

  get renewAt(): number {
    return Math.max(this.planned, this.earliest);
  }

  /** When to fetch renewal information. RFC 9773 forbids that once the certificate has expired. */
  get checkAt(): number {
    return Math.max(this.nextCheck, Date.now()) < this.validity.to ? this.nextCheck : Number.POSITIVE_INFINITY;
  }

  /** `info` is undefined if the CA offers none. Returns whether the window is a new one. */
  follow(info: RenewalInfo | undefined): boolean {
    this.failedChecks = 0;
    this.nextCheck = Date.now() + Math.min(Math.max(info?.retryAfterMs ?? USUAL_CHECK_MS, MINUTE_MS), DAY_MS);
    // Drawing again at each check would favour the window's start.
    if (!info || (info.start === this.window?.start && info.end === this.window.end)) return false;
    const { from, to } = this.validity;
    this.window = info;
    // Whatever the CA says, there must be time left to try again.
    this.planned = Math.min(info.start + Math.random() * (info.end - info.start), to - (to - from) / 10);
    return true;
  }

  /** The renewal stays where it was. */
  checkFailed(error: unknown): void {
    const { caIsDown = false, waitMs = 0 } = error instanceof IssueFailure ? error : {};
    const backoffMs = caIsDown ? Math.min(MINUTE_MS * 2 ** this.failedChecks++, USUAL_CHECK_MS) : USUAL_CHECK_MS;
    this.nextCheck = Date.now() + Math.max(backoffMs, Math.min(waitMs, DAY_MS));
  }
}
