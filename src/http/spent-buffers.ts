const COLLECT_EVERY_BYTES = 8 << 20;

let spent = 0;

/**
 * Counts bytes that have passed through short-lived buffers. Left alone, V8 lets more than 30 MB of those pile up
 * during a large transfer. A minor collection takes well under a millisecond.
 */
export function noteSpent(bytes: number): void {
  spent += bytes;
  if (spent < COLLECT_EVERY_BYTES) return;
  spent = 0;
  globalThis.gc?.({ type: 'minor' });
}
