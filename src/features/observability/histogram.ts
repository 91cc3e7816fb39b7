/** Upper bounds in milliseconds, from 0.1 ms to 100 s. They are close enough together to give percentiles. */
export const BOUNDS_MS = [
  ...[0.1, 1, 10, 100, 1000, 10_000].flatMap((unit) =>
    [1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8].map((step) => Number((unit * step).toPrecision(3))),
  ),
  100_000,
];

export interface Histogram {
  /** One for each bound, and one for what lies beyond. */
  counts: number[];
  sumMs: number;
}

export function emptyHistogram(): Histogram {
  return { counts: new Array<number>(BOUNDS_MS.length + 1).fill(0), sumMs: 0 };
}

export function observe(histogram: Histogram, ms: number): void {
  let at = 0;
  while (at < BOUNDS_MS.length && ms > (BOUNDS_MS[at] as number)) at++;
  (histogram.counts[at] as number)++;
  histogram.sumMs += ms;
}

export function addTo(total: Histogram, more: Histogram): Histogram {
  total.counts = total.counts.map((count, at) => count + (more.counts[at] ?? 0));
  total.sumMs += more.sumMs;
  return total;
}

export function percentile({ counts }: Histogram, share: number): number | null {
  let left = share * counts.reduce((sum, count) => sum + count, 0);
  for (const [at, count] of counts.entries()) {
    const low = BOUNDS_MS[at - 1] ?? 0;
    if (count > 0 && left <= count) return rounded(low + (((BOUNDS_MS[at] ?? low) - low) * left) / count);
    left -= count;
  }
  return null;
}

/** To the microsecond. */
export function rounded(ms: number): number {
  return Math.round(ms * 1000) / 1000;
}
