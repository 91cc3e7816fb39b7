import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

const COLLECT_EVERY_BYTES = 4 << 20;
const MAX_SURVIVING_BYTES = 12 << 20;

let gc = globalThis.gc;
let garbage = 0;
/** The least that buffers have taken since the last full collection. */
let floor = Number.POSITIVE_INFINITY;

/** For a process of our own. While --expose-gc is set, V8 rejects the code cache of Node's built-in modules. */
export function allowForcedCollections(): void {
  if (gc) return;
  setFlagsFromString('--expose-gc');
  gc = runInNewContext('gc') as typeof gc;
  setFlagsFromString('--no-expose-gc');
}

/**
 * Counts bytes that have passed through short-lived buffers. Left alone, V8 lets 60 MB of those pile up during a
 * large transfer. A minor collection frees most; those that waited on a socket meanwhile need a full one.
 */
export function noteGarbage(bytes: number): void {
  garbage += bytes;
  if (garbage < COLLECT_EVERY_BYTES) return;
  garbage = 0;
  gc?.({ type: 'minor' });
  const held = getHeapStatistics().external_memory;
  floor = Math.min(floor, held);
  // In proportion too, so that many slow clients do not cause one full collection after another.
  if (held - floor < Math.max(MAX_SURVIVING_BYTES, floor / 2)) return;
  gc?.();
  floor = Number.POSITIVE_INFINITY;
}
