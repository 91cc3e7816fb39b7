// A feature's part of a serving process.
import type { Logger } from '../../base/logging/logger.js';
import type { Config } from '../../config/config.js';
import type { Variables } from '../../engine/addon.js';
import type { Engine, EngineListener } from '../../engine/engine.js';
import type { Host, HostFunction } from '../../engine/host-calls.js';
import type { HttpServer } from '../../http/connections/http-server.js';
import type { Gate, Handler } from '../../http/exchange.js';
import type { Site } from '../../http/routing/site.js';
import type { Answers, ArgumentOf, Protocol, ResultOf } from '../channel.js';
import type { Pools } from './pools.js';

/** Where a feature may take a request, in order. Those at one stage come in the order of the list. */
export const STAGES = [
  /** Sees every request but the health checks. */
  'measure',
  /** Finds out who the client is. */
  'identify',
  'log',
  /** Turns away what has come by the wrong scheme. */
  'secure',
  /** Answers paths of its own. */
  'endpoint',
  /** Sees what goes on to the sites. */
  'site',
] as const;

export interface ServingChannel<Calls> {
  /** Resolves when it has gone, or cannot go. */
  send<Name extends keyof Calls & string>(name: Name, argument: ArgumentOf<Calls[Name]>): Promise<unknown>;
  /** Resolves to undefined if the supervisor is gone. */
  ask<Name extends keyof Calls & string>(
    name: Name,
    argument: ArgumentOf<Calls[Name]>,
  ): Promise<ResultOf<Calls[Name]> | undefined>;
}

export interface ServingContext<C extends Config, P extends Protocol = Protocol> {
  config: C;
  log: Logger;
  /** In the order of `config.sites`. */
  sites: Site[];
  start: P['start'];
  channel: ServingChannel<P['toSupervisor']>;
  /** The part of a feature that is earlier in the list, if it is on. */
  partOf<Part>(feature: {
    name: string;
    serving(): Promise<{ serve(context: never): Part }>;
  }): Awaited<Part> | undefined;
  /** Asks the supervisor for another process in this one's place. */
  requestReplacement(reason: string): void;
}

/** What exists once PHP has started. */
export interface Runtime {
  engine: Engine;
  pools: Pools;
  server: HttpServer;
  /** Every feature's gate. Whoever answers a path of its own asks it first. */
  refuses: Gate | undefined;
}

/** Its members stand in the order in which they are used. */
export interface ServingPart<P extends Protocol = Protocol> {
  /** The PHP functions that it answers. */
  functions?: Record<string, HostFunction>;
  /** What else PHP is started with. `host` answers the calls that no feature has named. */
  php?: Pick<EngineListener, 'manifest' | 'observing'> & { host?: Host; env?: Variables };
  /** PHP has started, and has run no script. */
  beforeScripts?(engine: Engine): void;
  /** Asked for each request, once its route is known. */
  gate?: Gate;
  /** Before the first request. It may return a step for one of the stages. */
  attach?(runtime: Runtime): Step | undefined;
  /** The process is not ready until this resolves, and does not start if it rejects. */
  boot?: { run(): Promise<void>; pending: string };
  answers?: Answers<P['toServing']>;
  /** The supervisor is gone. */
  onOrphaned?(): void;
  /** No more connections are accepted, and `closed` resolves when none is left. The scripts end after its result. */
  drain?(state: { isReplaced: boolean; closed: Promise<void> }): Promise<unknown> | undefined;
  /** The sites' scripts have ended. The last in the list stops first. */
  stop?(): Promise<unknown>;
}

export interface Step {
  stage: (typeof STAGES)[number];
  wrap(next: Handler): Handler;
}

export interface ServingModule<C extends Config> {
  /** With server.user: it loads now what it would load later, while this process still has the right to. */
  preload?(config: C): unknown;
  /** Runs as server.user, before PHP starts. */
  serve(context: ServingContext<C>): ServingPart | Promise<ServingPart>;
}
