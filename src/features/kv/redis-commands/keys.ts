// The commands for keys of any type.
import type { Keys } from '../../../engine/kv-addon.js';
import { matchesGlob } from '../glob.js';
import { DATABASES } from '../limits.js';
import { fail, OK, type Reply, Status, SYNTAX_ERROR } from '../reply.js';
import { type Command, fits, integerOf, MANY, ownCursor, reads, scanOptionsOf, writes } from './command.js';

/** A page of long keys must not fill the memory before it has been counted. */
const KEYS_AT_ONCE = 100;

function expire(name: string, unitMs: bigint, isAbsolute: boolean): Command {
  return writes([2, MANY], (keys, [key = '', time, ...rest]) => {
    const unknown = rest.find((word) => !/^(nx|xx|gt|lt)$/i.test(word));
    if (unknown !== undefined) fail(`Unsupported option ${unknown}`);
    const [nx, xx, gt, lt] = ['nx', 'xx', 'gt', 'lt'].map((flag) => rest.some((word) => word.toLowerCase() === flag));
    if (nx && (xx || gt || lt)) fail('NX and XX, GT or LT options at the same time are not compatible');
    if (gt && lt) fail('GT and LT options at the same time are not compatible');
    const amount = integerOf(time) * unitMs;
    const at = amount + (isAbsolute ? 0n : keys.now());
    if (!fits(amount) || !fits(at)) fail(`invalid expire time in '${name}' command`);

    const old = keys.find(key)?.expires;
    if (old === undefined || (old === 0n ? xx || gt : nx || (gt && at <= old) || (lt && at >= old))) return 0;
    return Number(keys.setExpiry(key, at > 0 ? at : 1n));
  });
}

function timeLeft(unitMs: bigint, isAbsolute: boolean): Command {
  return reads(1, (keys, [key = '']) => {
    const at = keys.find(key)?.expires;
    if (!at) return at === undefined ? -2 : -1;
    return (at - (isAbsolute ? 0n : keys.now()) + unitMs / 2n) / unitMs;
  });
}

function keysFrom(keys: Keys, start: number, options: ReturnType<typeof scanOptionsOf>): [string, string[]] {
  const { match, count, type } = options;
  const found: string[] = [];
  let [cursor, left] = [start, count];
  do {
    const [next, ...page] = keys.scan(cursor, Math.min(KEYS_AT_ONCE, left));
    for (let i = 0; i < page.length; i += 2) {
      const name = String(page[i]);
      if ((type === undefined || type === (page[i + 1] ? 'hash' : 'string')) && matchesGlob(match, name))
        found.push(name);
    }
    [cursor, left] = [next, left - KEYS_AT_ONCE];
  } while (cursor !== 0 && left > 0);
  return [String(cursor), found];
}

export function checkFlushOptions(args: string[]): void {
  if (args.length > 1 || args.some((word) => !/^a?sync$/i.test(word))) throw SYNTAX_ERROR;
}

function flush(keys: Keys, args: string[], site: string, databases: number[]): Reply {
  checkFlushOptions(args);
  for (const database of databases) {
    keys.select(site, database);
    keys.flush();
  }
  return OK;
}

const remove = writes([1, MANY], (keys, names) => names.filter((key) => keys.remove(key)).length, 'all');
const exists = reads([1, MANY], (keys, names) => names.filter((key) => keys.find(key)).length, 'all');

export const keyCommands = {
  del: remove,
  unlink: remove,
  exists,
  touch: exists,
  type: reads(1, (keys, [key = '']) => {
    const entry = keys.find(key);
    return new Status(!entry ? 'none' : entry.isHash ? 'hash' : 'string');
  }),
  expire: expire('expire', 1000n, false),
  pexpire: expire('pexpire', 1n, false),
  expireat: expire('expireat', 1000n, true),
  pexpireat: expire('pexpireat', 1n, true),
  persist: writes(1, (keys, [key = '']) => Number(Boolean(keys.find(key)?.expires) && keys.setExpiry(key, 0n))),
  ttl: timeLeft(1000n, false),
  pttl: timeLeft(1n, false),
  expiretime: timeLeft(1000n, true),
  pexpiretime: timeLeft(1n, true),
  scan: reads(
    [1, MANY],
    (keys, [cursor = '', ...rest]) => keysFrom(keys, ownCursor(cursor), scanOptionsOf(rest, true)),
    'none',
  ),
  keys: reads(1, (keys, [match = '']) => keysFrom(keys, 0, { match, count: MANY })[1], 'none'),
  dbsize: reads(0, (keys) => keys.count(), 'none'),
  flushdb: writes([0, MANY], (keys, args, { site, database }) => flush(keys, args, site, [database]), 'none'),
  flushall: writes([0, MANY], (keys, args, { site }) => flush(keys, args, site, [...Array(DATABASES).keys()]), 'none'),
} satisfies Record<string, Command>;
