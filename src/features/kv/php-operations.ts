// The ephpm_kv_* functions and the session handler, on Redis. native/functions/kv_redis.cc calls this.

import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '../../base/errors.js';
import type { HostFunction } from '../../engine/host-calls.js';
import type { RedisAddress } from '../cluster/index.js';
import { Lease, type RedisConnection, Refused } from '../cluster/public.js';
import { RedisBackend } from './redis-backend.js';

/** In the order of native/functions/kv_backend.h. */
const OPS = ['get', 'set', 'insert', 'delete', 'expire', 'timeLeft', 'add', 'flush', 'wait', 'lock', 'unlock'] as const;

type Arguments = [
  op: number,
  number: number | bigint,
  waitMs: number,
  thread: number | bigint,
  site: string,
  key: string | Buffer,
  value: string | Buffer,
];
type Result = [ok: boolean, number: number | bigint] | [ok: boolean, number: number | bigint, text: Buffer];

const POLL_MS = 20;
const RETRY_LOCK_MS = 5;
/** What the local store answers with false or null too. */
const MEANS_NO = /^(WRONGTYPE|OOM|ERR (value is not an integer|increment or decrement would overflow))/;

const PERSIST = `redis.call('persist', KEYS[1]) return redis.call('exists', KEYS[1])`;

/** Unless the key's digest is ARGV[1]: the digest, and the value if there is one. */
const IF_CHANGED = `local value = redis.pcall('get', KEYS[1])
local digest = type(value) == 'string' and string.sub(redis.sha1hex(value), 1, 8) or '00000000'
if digest == ARGV[1] then return false end
return {digest, type(value) == 'string' and value}`;

export class PhpOperations {
  private readonly backend: RedisBackend;
  private readonly redis: RedisConnection;
  /** By PHP thread. */
  private readonly locks = new Map<number | bigint, { name: string; lease: Lease }>();

  constructor(store: RedisAddress, shared?: RedisConnection) {
    this.backend = new RedisBackend(store, shared);
    this.redis = this.backend.redis;
  }

  readonly run: HostFunction = (args) =>
    this.dispatch(args as Arguments).catch((error): Result => {
      if (error instanceof Refused && MEANS_NO.test(error.text) && OPS[args[0] as number] !== 'lock') return [false, 0];
      throw error;
    });

  private async dispatch([index, number, waitMs, thread, site, name, value]: Arguments): Promise<Result> {
    const { redis } = this;
    const [op, space] = [OPS[index], { site, database: 0 }];
    const key = Buffer.concat([Buffer.from(this.backend.prefixOf(space)), Buffer.from(name)]);
    const held = this.locks.get(thread);
    if (op === 'set' && held?.name === name && !(await held.lease.renew()))
      throw new UserError(
        'the session has lost its lock on Redis, and is not saved over what another may have written',
      );
    switch (op) {
      case 'get': {
        const text = (await redis.call('get', key)) as Buffer | null;
        return text ? [true, 0, text] : [false, 0];
      }
      case 'set':
      case 'insert': {
        const options = [...(number === 0 ? [] : ['px', String(number)]), ...(op === 'insert' ? ['nx'] : [])];
        return [(await redis.call('set', key, value, ...options)) !== null, 0];
      }
      case 'delete':
        return [(await redis.call('unlink', key)) === '1', 0];
      case 'expire':
        return [
          (await (number === 0 ? redis.script(PERSIST, [key]) : redis.call('pexpire', key, String(number)))) === '1',
          0,
        ];
      case 'timeLeft': {
        const left = BigInt(String(await redis.call('pttl', key)));
        return [left !== -2n, left];
      }
      case 'add':
        return [true, BigInt(String(await redis.call('incrby', key, String(number))))];
      case 'flush':
        await this.backend.run({ space, args: ['flushdb'] });
        return [true, 0];
      case 'wait':
        return this.wait(key, BigInt(number), waitMs);
      case 'lock':
        return [await this.lock(thread, site, String(name)), 0];
      default: {
        this.locks.delete(thread);
        await held?.lease.release();
        return [true, 0];
      }
    }
  }

  /** Redis keeps no versions. So one is 32 bits of the value's digest, under a count that grows with each wait. */
  private async wait(key: Buffer, last: bigint, waitMs: number): Promise<Result> {
    const known = last === 0n ? '' : BigInt.asUintN(32, last).toString(16).padStart(8, '0');
    const changed = (await this.redis.script(IF_CHANGED, [key], known)) as [Buffer, Buffer | null] | null;
    if (!changed) return sleep(Math.min(waitMs, POLL_MS), [false, 0]);
    const [digest, text] = changed;
    const version = ((((last >> 32n) % (2n ** 31n - 1n)) + 1n) << 32n) | BigInt(`0x${digest}`);
    return text ? [true, version, text] : [true, version];
  }

  private async lock(thread: number | bigint, site: string, name: string): Promise<boolean> {
    const { redis, locks } = this;
    const lease = locks.get(thread)?.lease ?? new Lease(redis, `${redis.name}:lock:${site}:${name}`);
    locks.set(thread, { name, lease });
    return (await lease.take()) || sleep(RETRY_LOCK_MS, false);
  }
}
