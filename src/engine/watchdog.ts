import type { Logger } from '../base/logging/logger.js';
import { Capacity } from './capacity.js';
import { Deadlines } from './deadlines.js';
import type { Engine } from './engine.js';
import type { RunningScript } from './scoreboard.js';

export const CHECK_EVERY_MS = 50;

export interface WatchdogOptions {
  /** 0 is no limit for both. */
  requestTimeoutMs: number;
  queueTimeoutMs: number;
  cpus: number;
  onStuck(script: RunningScript): void;
}

/** Looks at deadlines and pool sizes again and again, so that a request sets no timer. */
export function startWatchdog(
  engine: Engine,
  options: WatchdogOptions,
  log: Logger,
): { deadlines: Deadlines; stop(): void } {
  const deadlines = new Deadlines(engine, options.requestTimeoutMs, log, options.onStuck);
  const capacity = new Capacity(engine, options.queueTimeoutMs, options.cpus, log);
  const timer = setInterval(() => {
    deadlines.check();
    capacity.check();
  }, CHECK_EVERY_MS);
  return { deadlines, stop: () => clearInterval(timer) };
}
