import type { Account } from '../config/account.js';
import type { Config } from '../config/load.js';
import type { Failure } from '../errors.js';

/** Where a serving process finds what it inherits. */
export const LISTENER_FD = 4;
export const SCOREBOARD_FD = 5;

export interface Start {
  type: 'start';
  config: Config;
  /** Who to become before PHP starts. */
  account: Account | undefined;
  /** Keep trying, and answer 503 meanwhile, if a worker cannot boot. */
  patient: boolean;
}

export type ToServing =
  | Start
  | { type: 'accept' }
  /** With `handOver`, idle connections go to the supervisor instead of being closed. */
  | { type: 'drain'; handOver: boolean }
  /** Comes with a socket handle. */
  | { type: 'connection' }
  | { type: 'hold' }
  /** Answered with 'restarted'. */
  | { type: 'restart' }
  | { type: 'reset-done'; ticket: number };

export type FromServing =
  | { type: 'booted'; summary: object }
  | { type: 'failed'; failure: Failure }
  /** It accepts no more, and has handed over the connections that were idle. */
  | { type: 'draining' }
  /** Comes with a socket handle. */
  | { type: 'connection' }
  | { type: 'restarted' }
  /** opcache_reset() was called, and waits for 'reset-done'. */
  | { type: 'reset'; ticket: number }
  | { type: 'replace-me'; reason: string; urgent: boolean }
  /** It has drained, but has threads that only SIGKILL ends. */
  | { type: 'kill-me' };
