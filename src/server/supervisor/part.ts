// A feature's part of the supervisor. There is one for each configuration: a reload makes another.
import type { Logger } from '../../base/logging/logger.js';
import type { Account } from '../../config/account.js';
import type { Config } from '../../config/config.js';
import type { FeatureConfig } from '../../config/feature-config.js';
import type { RunningScript } from '../../engine/scoreboard.js';
import type { Answers, ArgumentOf, Protocol, ResultOf } from '../channel.js';
import type { Listener } from '../listener.js';
import type { Reporting } from '../status-report.js';
import type { FileChanges } from './watch/changes.js';

/** A successor boots beside those it will replace; a member serves; a retiree finishes its requests. */
export type Role = 'successor' | 'member' | 'retiree';

export interface Child {
  readonly pid: number | undefined;
  /** Undefined once it has ended. */
  readonly role: Role | undefined;
}

export interface Ending {
  /** A signal's name, or "exit code 1". */
  how: string;
  /** It left by itself, or we killed it. */
  expected: boolean;
  running: RunningScript[];
}

export interface SupervisorChannel<Calls> {
  /** `onSent` is called when it has left this process. */
  send<Name extends keyof Calls & string>(
    to: Child,
    name: Name,
    argument: ArgumentOf<Calls[Name]>,
    onSent?: () => void,
  ): void;
  /** Each result is undefined if that process ends, does not answer in time, or has the feature off. */
  ask<Name extends keyof Calls & string>(
    all: Child[],
    name: Name,
    argument: ArgumentOf<Calls[Name]>,
    timeoutMs: number,
  ): Promise<(ResultOf<Calls[Name]> | undefined)[]>;
}

/** The server as it runs now, whichever configuration that is. */
export interface RunningServer {
  readonly url: string;
  /** Undefined for a Unix socket. */
  readonly port: number | undefined;
  readonly scheme: 'http' | 'https';
  readonly log: Logger;
  /** The serving processes, in the order of `roles`. */
  children(...roles: Role[]): Child[];
  reload(): Promise<void>;
  /** Resolves when every process will run fresh code for its next request. */
  restartWorkers(): Promise<void>;
  /** The faults of each process whose workers have booted in time, or have failed to. */
  awaitBoot(timeoutMs: number): Promise<string[][]>;
  /** The features' fields of GET /api/status. */
  featureStatus(): Promise<object>;
}

export interface SupervisorContext<C extends Config, P extends Protocol = Protocol> {
  /** What it adds to this, the serving processes get too. */
  config: C;
  log: Logger;
  /** Who the serving processes become. */
  account: Account | undefined;
  features: readonly (FeatureConfig & Reporting)[];
  server: RunningServer;
  /** The one that it has asked for. */
  listener: Listener | undefined;
  channel: SupervisorChannel<P['toServing']>;
  /** The part of a feature that is earlier in the list, if it is on. */
  partOf<Part>(feature: {
    name: string;
    supervisor(): Promise<{ supervise(...args: never[]): Part }>;
  }): Awaited<Part> | undefined;
}

/** Its result is added to the answer. */
export type ControlHandler = (argument: unknown) => object | Promise<object>;

export interface SupervisorPart<P extends Protocol = Protocol> {
  /** Its configuration takes effect: at first while the serving processes boot, and at a reload once they have. */
  start?(): Promise<void> | undefined;
  /** Follows start(), once the sites are served. */
  onServing?(): Promise<void> | undefined;
  /** While files are watched. It lasts until the next reload. */
  watch?(changes: FileChanges): Promise<void>;
  /** The server has been told to stop. */
  drain?(): void;
  /**
   * The serving processes have ended, or a reload has turned it off. The last in the list stops first. A part that a
   * reload replaces is not stopped: its successor keeps or ends what it held, and is started in its turn.
   */
  stop?(): Promise<void> | undefined;

  /** These are about the serving processes that have this part's configuration. */
  forServing?(): P['start'];
  onChildStarted?(child: Child): void;
  onChildEnded?(child: Child, ending: Ending): void;
  answers?: Answers<P['toSupervisor'], [from: Child]>;

  onEvent?(event: 'reloaded' | 'reload-failed' | 'replacing'): void;
  /** Commands on the control socket, for the server's owner, and for server.user too. */
  ownerCommands?: Record<string, ControlHandler>;
  applicationCommands?: Record<string, ControlHandler>;
  /** Fields for the log's first line, for the commands that look for a server, and for GET /api/status. */
  summary?: object;
  description?: object;
  status?(): object | Promise<object>;
  /** A process of its own, which is not to be reaped as an orphan. */
  sidecar?: { readonly pid: number | undefined } | undefined;
}

export interface SupervisorModule<C extends Config> {
  /** `earlier` is the part that runs. This leaves it as it is, since the reload may yet fail. */
  supervise(
    context: SupervisorContext<C>,
    earlier: SupervisorPart | undefined,
  ): SupervisorPart | Promise<SupervisorPart>;
}
