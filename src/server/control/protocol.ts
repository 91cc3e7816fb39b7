// How commands and the PHP CLI reach a supervisor: one line of JSON each way, on an abstract Unix socket.
// It needs no file, and goes with its process. Each side asks the kernel who the other is.

import type { Failure } from '../../base/errors.js';

export const SOCKET_PREFIX = 'ephpm-control-';
/** Of `serve --test`, so that `ephpm php` can tell without connecting whether there is one. */
export const TEST_SOCKET_PREFIX = `${SOCKET_PREFIX}7e577e57`;

/** A name, or `{ NAME: argument }`. Beside 'describe', 'reload' and 'stop', they are the features'. */
export type ControlCommand = string | Record<string, unknown>;

/** Features add fields of their own. */
export interface Instance {
  url: string;
  configFile: string | undefined;
  /** Commands that are run in one of these mean this instance. */
  dirs: string[];
  /** With --test: the variables that lead to its database. */
  testEnv?: Record<string, string> | undefined;
}

export interface ControlSuccess {
  instance: Instance;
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
