// How commands and the PHP CLI reach a supervisor: one line of JSON each way, on an abstract Unix socket.
// It needs no file, and goes with its process. Each side asks the kernel who the other is.

import type { Failure } from '../../base/errors.js';
import type { Endpoint } from '../../features/database/target.js';
import type { Place } from '../../features/kv/location.js';
import type { Command, Outcome } from '../../features/websocket/operations.js';

export const SOCKET_PREFIX = 'ephpm-control-';
/** Of `serve --test`, so that `ephpm php` can tell without connecting whether there is one. */
export const TEST_SOCKET_PREFIX = `${SOCKET_PREFIX}7e577e57`;

export type ControlCommand = 'describe' | 'token' | 'reload' | 'stop' | { publish: unknown } | { websocket: Command };

export interface Instance {
  url: string;
  configFile: string | undefined;
  /** Commands that are run in one of these mean this instance. */
  dirs: string[];
  /** With --test: the variables that lead to its database. */
  testEnv?: Record<string, string> | undefined;
  /** A server of an earlier release has none. */
  kv?: Place;
  /** The URL of its Node API. */
  api?: string | undefined;
  /** Of its database proxy. */
  database?: Endpoint | undefined;
}

export interface ControlSuccess {
  instance: Instance;
  /** Of a WebSocket command. */
  outcome?: Outcome;
  /** The Node API's. */
  token?: string | undefined;
}

export type ControlAnswer = ControlSuccess | Failure;

/** Root may command anyone's server; others only their own. */
export function mayControl(commanderUid: number | undefined, ownerUid: number | undefined): boolean {
  return commanderUid === 0 || commanderUid === ownerUid;
}

/** These are also for server.user, whose queue workers and cron jobs are part of the application. */
export function isOpenToApplication(command: ControlCommand): boolean {
  return command === 'describe' || typeof command === 'object';
}
