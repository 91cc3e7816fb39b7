import type { Socket } from 'node:net';
import { errorMessage } from '../../../base/errors.js';
import type { Logger } from '../../../base/logging/logger.js';
import { redactMessage } from '../../observability/public.js';
import type { ProxyOptions } from '../settings.js';
import type { Credentials, Target } from '../target.js';
import type { Backend } from './backend.js';
import { type Driver, within } from './driver.js';
import { EXPLAIN_TIMEOUT_MS } from './limits.js';
import { type KeptQuery, QueryStats } from './query-stats.js';
import { Route } from './route.js';
import { type Connector, Replica, Server } from './server.js';
import type { Session, SessionHost } from './session.js';
import { explainFault, type Kind } from './statement.js';
import type { Answers, DatabaseStatus, Question, SlowQuery } from './types.js';

/** What differs between MySQL and PostgreSQL. */
export interface Protocol<B extends Backend> extends Connector<B> {
  /** Returns what starts a session. */
  sessions(proxy: DatabaseProxy<B>): (client: Socket) => void;
}

/** Plain data, from the supervisor. */
export interface ProxySettings {
  target: Target;
  replicas: Target[];
  options: ProxyOptions;
  /** What clients must give. */
  credentials: Credentials;
  listen: string;
}

/** The Node API's clients wait for 5 s. */
const EXPLAIN_ALL_MS = 2000;
const WARN_EVERY_MS = 10_000;

export class DatabaseProxy<B extends Backend> implements SessionHost<B> {
  readonly kind: Kind;
  readonly primary: Server<B>;
  readonly queryStats: QueryStats;
  readonly sessions = new Set<Session<B>>();
  readonly counts = { sessions: 0, refused: { login: 0, exhausted: 0, unreachable: 0 } };
  readonly accept: (client: Socket) => void;
  private replicas: Replica<B>[] = [];
  private turn = 0;
  private warnedAt = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly protocol: Protocol<B>,
    public settings: ProxySettings,
    private readonly log: () => Logger,
  ) {
    this.kind = protocol.kind;
    this.primary = new Server(protocol, settings.target, settings.options, log);
    this.queryStats = new QueryStats(
      this.kind,
      () => this.options.slow_query_threshold,
      ({ time: _, ...query }) => log().warn(query, 'Slow query'),
    );
    this.accept = protocol.sessions(this);
    this.update(settings);
  }

  get options(): ProxyOptions {
    return this.settings.options;
  }

  /** The primary and the credentials stay as they are. */
  update(settings: ProxySettings): void {
    const { options } = settings;
    const earlier = new Map(this.replicas.map((one) => [JSON.stringify(one.target), one]));
    this.settings = settings;
    this.replicas = settings.replicas.map((target) => {
      const kept = earlier.get(JSON.stringify(target));
      const replica = kept ?? new Replica(this.protocol, target, options, this.log);
      earlier.delete(JSON.stringify(target));
      replica.maxLagMs = options.max_lag;
      if (!kept) void replica.follow(this.primary);
      return replica;
    });
    for (const replica of earlier.values()) replica.close();
    for (const { pool } of this.servers) pool.options = options;
  }

  newRoute(): Route<B> | undefined {
    if (this.replicas.length === 0) return undefined;
    return new Route(() => {
      const usable = this.replicas.filter(({ isUsable }) => isUsable);
      return usable[this.turn++ % usable.length];
    });
  }

  /** Spare connections are opened for the kind of client that came last. */
  expect(key: string): void {
    for (const { pool } of this.servers) pool.usualKey = key;
  }

  drain(): number {
    return this.servers.reduce((sum, server) => sum + server.drain(), 0);
  }

  warnOfExhaustion(): void {
    if (performance.now() - this.warnedAt < WARN_EVERY_MS) return;
    this.warnedAt = performance.now();
    this.log().warn(`Clients are being refused: all of db.${this.kind}.max_connections are in use.`);
  }

  close(): void {
    for (const session of this.sessions) session.close();
    for (const server of this.servers) server.close();
  }

  async answer(question: Question): Promise<Answers[Question['about']]> {
    const { queryStats } = this;
    queryStats.catchUp();
    switch (question.about) {
      case 'status':
        return this.status;
      case 'drain':
        return { drained: this.drain() };
      case 'reset':
        queryStats.reset();
        return { ok: true };
      case 'digests':
        return queryStats.digests(question.listing);
      case 'digest':
        return queryStats.digest(question.id);
      case 'slow': {
        const kept = queryStats.slowQueries(question.listing);
        return question.explain ? this.explainAll(kept) : kept.map(({ shown }) => shown);
      }
    }
  }

  private get servers(): Server<B>[] {
    return [this.primary, ...this.replicas];
  }

  private get status(): DatabaseStatus {
    const { kind, settings, sessions, counts, queryStats } = this;
    const servers = this.servers.map(({ status }) => status);
    return { kind, listen: settings.listen, clients: sessions.size, ...counts, ...queryStats.totals, servers };
  }

  private async explainAll(kept: KeptQuery[]): Promise<SlowQuery[]> {
    const [until, all] = [performance.now() + EXPLAIN_ALL_MS, [] as SlowQuery[]];
    for (const one of kept) {
      const explained =
        one.explained ??
        (performance.now() > until ? { no_plan: 'Time ran out. Ask again.' } : await this.explain(one));
      all.push({ ...one.shown, ...explained });
    }
    return all;
  }

  private async explain(kept: KeptQuery): Promise<Pick<SlowQuery, 'plan' | 'no_plan'>> {
    const { sql, isCut, database, values = () => [] } = kept.query;
    const fault = isCut ? 'It is too long.' : explainFault(sql, this.kind);
    if (fault) return { no_plan: fault };
    let driver: Promise<Driver> | undefined;
    try {
      const given = values();
      if (!given) return { no_plan: 'Its parameters cannot be read.' };
      driver = this.protocol.connect({ ...this.primary.target, database });
      const plan = driver.then((one) => one.explain(sql, given));
      kept.explained = { plan: await within(2 * EXPLAIN_TIMEOUT_MS, plan) };
      return kept.explained;
    } catch (error) {
      return { no_plan: redactMessage('SQL', errorMessage(error)) };
    } finally {
      driver?.then((one) => one.close()).catch(() => {});
    }
  }
}
