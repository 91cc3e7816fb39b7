// What the supervisor and a serving process say to each other. Features have channel.ts.
import type { Failure } from '../base/errors.js';
import type { Account } from '../config/account.js';
import type { Config } from '../config/config.js';
import type { ChannelMessage } from './channel.js';

/** Where a serving process finds what it inherits. */
export const SCOREBOARD_FD = 4;
export const STARTUP_LOG_FD = 5;
export const FIRST_LISTENER_FD = 6;

export interface Start {
  type: 'start';
  config: Config;
  /** Who to become before PHP starts. */
  account: Account | undefined;
  /** What that user must be able to read. */
  needed: string[];
  /** Keep trying, and answer 503 meanwhile, if a worker cannot boot. */
  retriesBoot: boolean;
  /** How many listening sockets it inherits. */
  listeners: number;
  /** What each feature's part of the supervisor gives its other part, by name. */
  forFeatures: Record<string, unknown>;
}

export type ToServing =
  | Start
  | ChannelMessage
  | { type: 'accept' }
  /** With `handOver`, idle connections go to the supervisor instead of being closed. */
  | { type: 'drain'; handOver: boolean }
  /** Comes with a socket handle. */
  | { type: 'connection' }
  | { type: 'hold' }
  /** Answered with 'restarted'. With `keepDependencies`, unchanged scripts in vendor folders stay compiled. */
  | { type: 'restart'; keepDependencies: boolean }
  /** Its result, the workers' faults, comes once each has booted since the last restart, or has failed to. */
  | { type: 'await-boot'; ticket: number }
  | { type: 'reset-done'; ticket: number };

export type FromServing =
  | ChannelMessage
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
