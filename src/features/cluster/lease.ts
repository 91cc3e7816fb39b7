import { randomUUID } from 'node:crypto';
import type { RedisConnection } from './connection.js';
import { HEARTBEAT_MS, LEASE_MS } from './limits.js';

const TAKE = `local holder = redis.call('get', KEYS[1])
if holder and holder ~= ARGV[1] then return 0 end
redis.call('set', KEYS[1], ARGV[1], 'px', ARGV[2])
return 1`;

const KEEP_FOR = `return redis.call('get', KEYS[1]) == ARGV[1] and redis.call('pexpire', KEYS[1], ARGV[2])`;

/** A lock on Redis that lasts for as long as this process renews it, so that a crash releases it. */
export class Lease {
  private readonly token = randomUUID();
  private renewing: NodeJS.Timeout | undefined;
  private isOver = false;

  constructor(
    private readonly redis: RedisConnection,
    private readonly key: string | Buffer,
  ) {}

  /** False if another has it. */
  async take(): Promise<boolean> {
    if (this.isOver) return false;
    const isOurs = (await this.redis.script(TAKE, [this.key], this.token, LEASE_MS)) === '1' && !this.isOver;
    if (isOurs) this.renewing ??= setInterval(() => this.renew().catch(() => {}), HEARTBEAT_MS).unref();
    return isOurs;
  }

  /** False if it has been lost. It is not taken again, since another may have had it meanwhile. */
  async renew(): Promise<boolean> {
    return (await this.redis.script(KEEP_FOR, [this.key], this.token, LEASE_MS)) === '1';
  }

  /** Redis gets this after any take() that is on its way. If it is down, the lock runs out by itself. */
  async release(afterMs = 0): Promise<void> {
    this.isOver = true;
    clearInterval(this.renewing);
    await this.redis.script(KEEP_FOR, [this.key], this.token, Math.round(afterMs)).catch(() => {});
  }
}
