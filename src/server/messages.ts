import type { Failure } from '../base/errors.js';
import type { Account } from '../config/account.js';
import type { Config } from '../config/load.js';
import type { TlsState } from '../features/https/certificate.js';
import type { BusOrigin, FromSequencer, ToSequencer } from '../features/mercure/bus.js';
import type { Inspection, Report } from '../features/observability/report.js';
import type { Spent } from '../features/rate-limit/rate-limit.js';
import type { Operation } from '../features/vulcain/link-map.js';
import type { Command, Outcome } from '../features/websocket/operations.js';

/** Where a serving process finds what it inherits. */
export const SCOREBOARD_FD = 4;
export const STARTUP_LOG_FD = 5;
export const FIRST_LISTENER_FD = 6;

export interface Start {
  type: 'start';
  config: Config;
  /** Who to become before PHP starts. */
  account: Account | undefined;
  /** Keep trying, and answer 503 meanwhile, if a worker cannot boot. */
  patient: boolean;
  /** If a hub runs. */
  bus: BusOrigin | undefined;
  /** How many listening sockets it inherits. */
  listeners: number;
  /** If HTTPS is on. A Unix socket has no port. */
  tls: { state: TlsState; port: number | undefined } | undefined;
  /** Of Vulcain's OpenAPI file. */
  operations: Operation[];
}

/** Some of the paths that were asked about. */
export interface OwnWrites {
  byPhp: string[];
  /** Changed no later than the end of the last command that PHP ran. */
  duringCommand: string[];
}

export type Question =
  | { about: 'boot' }
  | { about: 'writes'; paths: string[] }
  | { about: 'websocket'; command: Command }
  | { about: 'inspection'; withStacks: boolean }
  | { about: 'thread'; id: number };

export interface Answers {
  /** Comes once each worker has booted since the last restart, or has failed to. */
  boot: { faults: string[] };
  writes: OwnWrites;
  websocket: Outcome;
  inspection: Inspection;
  /** Whether it has that thread, and restarts its worker. */
  thread: boolean;
}

export type ToServing =
  | Start
  | FromSequencer
  | { type: 'question'; ticket: number; question: Question }
  | { type: 'accept' }
  /** With `handOver`, idle connections go to the supervisor instead of being closed. */
  | { type: 'drain'; handOver: boolean }
  /** Comes with a socket handle. */
  | { type: 'connection' }
  | { type: 'hold' }
  /** Answered with 'tls-updated'. */
  | { type: 'tls'; state: TlsState }
  /** What another process has counted towards the rate limit. */
  | { type: 'spent'; spent: Spent }
  /** Answered with 'restarted'. With `keepDependencies`, unchanged scripts in vendor folders stay compiled. */
  | { type: 'restart'; keepDependencies: boolean }
  | { type: 'reset-done'; ticket: number }
  | { type: 'relayed'; ticket: number; outcomes: Outcome[] };

export type FromServing =
  | ToSequencer
  | { type: 'answer'; ticket: number; answer: Answers[keyof Answers] }
  | { type: 'booted'; summary: object }
  | { type: 'failed'; failure: Failure }
  /** It accepts no more, and has handed over the connections that were idle. */
  | { type: 'draining' }
  /** Comes with a socket handle. */
  | { type: 'connection' }
  | { type: 'restarted' }
  | { type: 'report'; report: Report }
  | { type: 'tls-updated' }
  | { type: 'spent'; spent: Spent }
  /** opcache_reset() was called, and waits for 'reset-done'. */
  | { type: 'reset'; ticket: number }
  /** For the other serving processes. Answered with 'relayed'. */
  | { type: 'relay'; ticket: number; command: Command }
  | { type: 'replace-me'; reason: string; urgent: boolean }
  /** It has drained, but has threads that only SIGKILL ends. */
  | { type: 'kill-me' };
