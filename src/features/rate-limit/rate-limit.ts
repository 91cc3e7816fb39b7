import type { Response } from '../../http/exchange.js';
import { networkMatcher } from '../../http/networks.js';
import type { Peer } from '../../http/peer.js';
import { pathMatcher } from '../../http/routing/patterns.js';
import { sendStatus } from '../../http/status-page.js';
import type { RequestCounts } from './protocol.js';
import type { RateLimitConfig } from './settings.js';

/** Twice this many clients are remembered at most. */
const GENERATION = 100_000;
const SHARE_EVERY_MS = 50;

/** A bucket for each client, kept as the time at which it will be full again. */
export class RateLimit {
  private recent = new Map<string, number>();
  private older = new Map<string, number>();
  private readonly unshared = new Map<string, number>();
  private readonly intervalMs: number;
  private readonly burstMs: number;
  private readonly counts: ((path: string) => boolean) | undefined;
  private readonly isExempt: ((address: string) => boolean) | undefined;

  /** `share` tells the other serving processes, if there are any. */
  constructor(
    settings: RateLimitConfig['rate_limit'],
    private readonly share: ((counts: RequestCounts) => void) | undefined,
  ) {
    this.intervalMs = settings.window / settings.requests;
    this.burstMs = ((settings.burst || settings.requests) - 1) * this.intervalMs;
    this.counts = settings.paths.includes('*') ? undefined : pathMatcher(settings.paths);
    this.isExempt = settings.exempt.length > 0 ? networkMatcher(settings.exempt) : undefined;
  }

  /** Counts a request, or answers it with 429 and returns true. `fits` tries a matcher on the request's paths. */
  refuses(response: Response, { remoteAddress }: Peer, fits: (matches: (path: string) => boolean) => boolean): boolean {
    if (this.isExempt?.(remoteAddress) || (this.counts && !fits(this.counts))) return false;
    const waitMs = this.take(clientOf(remoteAddress), performance.now());
    if (waitMs > 0) sendStatus(response, 429, '', { 'Retry-After': Math.ceil(waitMs / 1000) });
    return waitMs > 0;
  }

  /** 0 if the client may make a request, which is then counted. Else how long it must wait. */
  take(client: string, now: number): number {
    const debtMs = this.debtMs(client, now);
    // The sums are not exact.
    const waitMs = debtMs - this.burstMs - this.intervalMs / 1000;
    this.remember(client, now + debtMs + (waitMs > 0 ? 0 : this.intervalMs));
    if (waitMs > 0) return waitMs;
    if (this.share) {
      if (this.unshared.size === 0) setTimeout(this.shareNow, SHARE_EVERY_MS).unref();
      this.unshared.set(client, (this.unshared.get(client) ?? 0) + 1);
    }
    return 0;
  }

  /** Counts what another process has served. */
  absorb(counts: RequestCounts): void {
    const now = performance.now();
    for (const [client, requests] of counts)
      this.remember(client, now + this.debtMs(client, now) + requests * this.intervalMs);
  }

  private debtMs(client: string, now: number): number {
    return Math.max(0, (this.recent.get(client) ?? this.older.get(client) ?? 0) - now);
  }

  private remember(client: string, fullAt: number): void {
    if (this.recent.size >= GENERATION) [this.older, this.recent] = [this.recent, new Map()];
    this.recent.set(client, fullAt);
  }

  private readonly shareNow = (): void => {
    this.share?.([...this.unshared]);
    this.unshared.clear();
  };
}

/** One IPv6 subscriber has a whole /64 to pick addresses from. */
function clientOf(address: string): string {
  if (!address.includes(':')) return address;
  const [front = [], back = []] = address.split('::').map((half) => half.split(':').filter(Boolean));
  const zeros = Array.from({ length: 8 - front.length - back.length }, () => '0');
  return [...front, ...zeros, ...back].slice(0, 4).join(':');
}
