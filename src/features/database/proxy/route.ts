import type { Backend } from './backend.js';
import { MAX_COPIED_SETTINGS, REPLICA_WAIT_MS } from './limits.js';
import type { Replica } from './server.js';
import type { Effect } from './statement.js';

/** Whether one session may still read from a replica, and its connection to one. */
export class Route<B extends Backend> {
  /** For good: it has written, or has state that a replica lacks. */
  isPinned = false;
  /** The replica has answered the latest statement. */
  wasAway = false;
  server: Replica<B> | undefined;
  backend: B | undefined;
  private readonly settings: string[] = [];
  private copied = 0;
  private isLeft = false;

  constructor(private readonly pick: () => Replica<B> | undefined) {}

  /** Call it for each statement, in order. True if a replica should answer it. */
  takes(effect: Effect, sql: string, inTransaction: boolean): boolean {
    const { wasAway } = this;
    this.wasAway = false;
    if (effect === 'setting' && !inTransaction) this.isPinned ||= this.settings.push(sql) > MAX_COPIED_SETTINGS;
    else if (effect === 'setting' || effect === 'write') this.isPinned = true;
    if (this.isPinned) this.giveBack();
    if (this.isPinned || inTransaction) return false;
    if (effect === 'diagnostic') return wasAway && this.backend?.isClosed === false;
    if (effect !== 'read') return false;
    // One replica for a whole session, so that its reads never go back in time by much.
    this.server ??= this.pick();
    return this.server?.isUsable === true && (this.backend !== undefined || !this.server.pool.isFull);
  }

  /** With the session's settings. `adopt` makes a new one like the session's primary. */
  async ready(key: string, adopt: (backend: B) => Promise<unknown>): Promise<B> {
    const pool = this.server?.pool;
    if (!this.backend) {
      const taken = await new Promise<B | Error>((done) => pool?.take(key, REPLICA_WAIT_MS, done));
      if (taken instanceof Error) throw taken;
      if (this.isLeft) pool?.give(taken, false);
      if (this.isLeft) throw new Error('the client has gone');
      this.backend = taken;
      await adopt(taken);
    }
    const { backend } = this;
    while (this.copied < this.settings.length) await backend.run(this.settings[this.copied++] as string);
    return backend;
  }

  /** `isBusy` if the replica is in the middle of something. */
  leave(isBusy: boolean): void {
    this.isLeft = this.isPinned = true;
    this.wasAway = false;
    if (isBusy) this.backend?.destroy(new Error('it is not waited for'));
    this.giveBack();
  }

  private giveBack(): void {
    if (this.backend) this.server?.pool.give(this.backend);
    this.backend = undefined;
  }
}
