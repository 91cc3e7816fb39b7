import { errorMessage } from '../../../base/errors.js';
import type { Logger } from '../../../base/logging/logger.js';
import { addressOf, type Target } from '../target.js';
import type { Backend } from './backend.js';
import { type Driver, within } from './driver.js';
import { LAG_CHECK_EVERY_MS, PING_TIMEOUT_MS } from './limits.js';
import { Pool, type PoolOptions } from './pool.js';
import type { Kind } from './statement.js';
import type { ServerStatus } from './types.js';

/** How to reach a server of one kind. */
export interface Connector<B extends Backend> {
  kind: Kind;
  /** What PHP is expected to ask for. */
  firstKey(target: Target): string;
  open(target: Target, key: string, signal: AbortSignal): Promise<B>;
  connect(target: Target): Promise<Driver>;
}

/** One database server, with its pool. */
export class Server<B extends Backend> {
  readonly pool: Pool<B>;
  readonly address: string;
  queries = 0;
  private driver: Promise<Driver> | undefined;
  private probing = Promise.resolve();

  constructor(
    private readonly protocol: Connector<B>,
    readonly target: Target,
    options: PoolOptions,
    protected readonly log: () => Logger,
  ) {
    this.address = addressOf(target);
    const source = {
      open: (key: string, signal: AbortSignal) => protocol.open(target, key, signal),
      onFault: (reason: string | undefined) => this.onFault(reason),
    };
    this.pool = new Pool(source, options, protocol.firstKey(target));
  }

  get status(): ServerStatus {
    const { address, pool, queries } = this;
    const health = pool.fault ? { state: 'down' as const, reason: pool.fault } : { state: 'up' as const };
    return { address, role: 'primary', ...health, ...pool.figures, max: pool.options.max_connections, queries };
  }

  /** On a connection of its own, so that a full pool does not hold it up. */
  async probe<T>(work: (driver: Driver) => Promise<T>): Promise<T> {
    this.driver ??= this.protocol.connect(this.target);
    const { driver } = this;
    const working = within(PING_TIMEOUT_MS, driver.then(work));
    this.probing = Promise.allSettled([this.probing, working]).then(() => {});
    try {
      return await working;
    } catch (error) {
      if (driver === this.driver) this.dropDriver();
      throw error;
    }
  }

  /** The probe's connection too, which would keep its database from being dropped or copied. */
  drain(): number {
    this.dropDriver(this.probing);
    return this.pool.drain();
  }

  close(): void {
    this.pool.close();
    this.dropDriver();
  }

  protected onFault(reason: string | undefined): void {
    if (reason) this.log().error(`Cannot connect to the database at ${this.address}: ${reason}`);
    else this.log().info(`The database at ${this.address} answers again`);
  }

  private dropDriver(after?: Promise<void>): void {
    Promise.all([this.driver, after])
      .then(([driver]) => driver?.close())
      .catch(() => {});
    this.driver = undefined;
  }
}

const AFTER_FAULT_MS = 1000;

/** Lag is measured by positions in the log: a replica that has lost its primary reports none of its own. */
export class Replica<B extends Backend> extends Server<B> {
  maxLagMs = 0;
  /** It has all that was committed before this. */
  private freshAt = Number.NEGATIVE_INFINITY;
  private awaited: { position: string; at: number } | undefined;
  private fault: string | undefined = 'it has not been checked yet';
  private told: string | undefined;
  private isClosed = false;

  get isUsable(): boolean {
    return this.fault === undefined && performance.now() - this.freshAt <= this.maxLagMs;
  }

  override get status(): ServerStatus {
    const { reason: _, ...status } = super.status;
    const { fault, freshAt, awaited } = this;
    if (fault) return { ...status, role: 'replica', state: 'down', reason: fault };
    const lag_ms = Math.round(performance.now() - (Number.isFinite(freshAt) ? freshAt : (awaited?.at ?? 0)));
    return { ...status, role: 'replica', state: this.isUsable ? 'up' : 'lagging', lag_ms };
  }

  /** Until it is closed. */
  async follow(primary: Server<B>): Promise<void> {
    while (!this.isClosed) {
      this.fault = await this.check(primary).catch(errorMessage);
      const { state, reason = 'it lags' } = this.status;
      if (this.isClosed) return;
      // A first check that it has not caught up with yet says nothing.
      const isSettled = state !== 'lagging' || performance.now() - (this.awaited?.at ?? 0) > this.maxLagMs;
      if (isSettled && state !== this.told) {
        if (state === 'up') this.log().info(`The replica at ${this.address} is in use`);
        else this.log().warn(`The replica at ${this.address} is skipped: ${reason}`);
        this.told = state;
      }
      await new Promise((go) => setTimeout(go, this.fault ? AFTER_FAULT_MS : LAG_CHECK_EVERY_MS).unref());
    }
  }

  override close(): void {
    this.isClosed = true;
    super.close();
  }

  /** follow() tells of it. */
  protected override onFault(): void {}

  private async check(primary: Server<B>): Promise<string | undefined> {
    // Twice, so that one that has just caught up is measured afresh.
    for (let tries = this.awaited ? 2 : 1; tries > 0; tries--) {
      const at = performance.now();
      this.awaited ??= { at, position: await primary.probe((driver) => driver.position()) };
      const { awaited } = this;
      if (this.isClosed) break;
      const hasReached = await this.probe((driver) => driver.hasReached(awaited.position)).catch((error) => {
        // Reads that hang there go to the primary.
        this.pool.destroyAll(error);
        throw error;
      });
      // The primary may have been replaced by one that is not so far.
      if (!hasReached && at - awaited.at > 10 * this.maxLagMs) this.awaited = undefined;
      if (!hasReached) break;
      this.freshAt = awaited.at;
      this.awaited = undefined;
    }
    return this.pool.fault;
  }
}
