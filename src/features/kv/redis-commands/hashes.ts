import type { Keys } from '../../../engine/kv-addon.js';
import { matchesGlob } from '../glob.js';
import { fail, OK, type Reply } from '../reply.js';
import {
  type Command,
  findHash,
  floatOf,
  floatSumOf,
  integerOf,
  MANY,
  ownCursor,
  pairsOf,
  reads,
  scanOptionsOf,
  sumOf,
  writes,
} from './command.js';

/** Redis gives a hash of up to this many fields in one page. */
const SMALL_HASH = 128;
/** A page of large values must not fill the memory before it has been counted. */
const FIELDS_AT_ONCE = 4;

type Field = [name: string, value: string];

/** In the order of insertion, as Redis has it for a small hash. */
function fieldsFrom(keys: Keys, key: string, start: number, count: number): [cursor: number, fields: Field[]] {
  const found: [location: number, field: Field][] = [];
  let cursor = start;
  do {
    const [next, ...page] = keys.scanFields(key, cursor, Math.min(FIELDS_AT_ONCE, count - found.length));
    for (let i = 0; i < page.length; i += 3) found.push([Number(page[i + 2]), [String(page[i]), String(page[i + 1])]]);
    cursor = next;
  } while (cursor !== 0 && found.length < count);
  return [cursor, found.sort(([a], [b]) => a - b).map(([, field]) => field)];
}

function allFields(keys: Keys, key: string): Field[] {
  return findHash(keys, key) ? fieldsFrom(keys, key, 0, MANY)[1] : [];
}

function fieldAt(keys: Keys, key: string, field: string): string | undefined {
  return findHash(keys, key) && keys.getField(key, field);
}

/** Returns how many are new. */
function setFields(keys: Keys, [key = '', ...rest]: string[], name: string): number {
  const pairs = pairsOf(rest, name);
  findHash(keys, key);
  return pairs.filter(([field, value]) => keys.setField(key, field, value)).length;
}

function scan(keys: Keys, [key = '', given = '', ...rest]: string[]): Reply {
  const start = ownCursor(given);
  const hash = findHash(keys, key);
  if (!hash) return ['0', []];
  const { match, count } = scanOptionsOf(rest, false);
  const [cursor, fields] = hash.size <= SMALL_HASH ? [0, allFields(keys, key)] : fieldsFrom(keys, key, start, count);
  return [String(cursor), fields.filter(([name]) => matchesGlob(match, name)).flat()];
}

export const hashCommands = {
  hget: reads(2, (keys, [key = '', field = '']) => fieldAt(keys, key, field) ?? null),
  hmget: reads([2, MANY], (keys, [key = '', ...fields]) => fields.map((field) => fieldAt(keys, key, field) ?? null)),
  hexists: reads(2, (keys, [key = '', field = '']) => Number(fieldAt(keys, key, field) !== undefined)),
  hstrlen: reads(2, (keys, [key = '', field = '']) => fieldAt(keys, key, field)?.length ?? 0),
  hlen: reads(1, (keys, [key = '']) => findHash(keys, key)?.size ?? 0),
  hkeys: reads(1, (keys, [key = '']) => allFields(keys, key).map(([name]) => name)),
  hvals: reads(1, (keys, [key = '']) => allFields(keys, key).map(([, value]) => value)),
  hgetall: reads(1, (keys, [key = '']) => allFields(keys, key).flat()),
  hscan: reads([2, MANY], scan),
  hset: writes([3, MANY], (keys, args) => setFields(keys, args, 'hset')),
  hmset: writes([3, MANY], (keys, args) => {
    setFields(keys, args, 'hmset');
    return OK;
  }),
  hsetnx: writes(3, (keys, [key = '', field = '', value = '']) =>
    Number(fieldAt(keys, key, field) === undefined && keys.setField(key, field, value)),
  ),
  hdel: writes([2, MANY], (keys, [key = '', ...fields]) =>
    findHash(keys, key) ? fields.filter((field) => keys.removeField(key, field)).length : 0,
  ),
  hincrby: writes(3, (keys, [key = '', field = '', given]) => {
    const delta = integerOf(given);
    const sum = sumOf(integerOf(fieldAt(keys, key, field) ?? '0', 'hash value is not an integer'), delta);
    keys.setField(key, field, String(sum));
    return sum;
  }),
  hincrbyfloat: writes(3, (keys, [key = '', field = '', delta = '']) => {
    if (/inf/i.test(floatOf(delta))) fail('value is NaN or Infinity');
    const sum = floatSumOf(keys, floatOf(fieldAt(keys, key, field) ?? '0', 'hash value is not a float'), delta);
    keys.setField(key, field, sum);
    return sum;
  }),
} satisfies Record<string, Command>;
