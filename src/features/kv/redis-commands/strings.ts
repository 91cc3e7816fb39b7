import type { Keys } from '../../../engine/kv-addon.js';
import { MAX_VALUE_BYTES } from '../limits.js';
import { fail, OK, type Reply, SYNTAX_ERROR } from '../reply.js';
import {
  type Command,
  findString,
  fits,
  floatOf,
  floatSumOf,
  integerOf,
  MANY,
  pairsOf,
  reads,
  stringAt,
  sumOf,
  writes,
} from './command.js';

const TIMED = ['ex', 'px', 'exat', 'pxat'];

interface Options {
  /** One of TIMED, "keepttl" or "persist". */
  expiry?: string;
  time?: string;
  condition?: string;
  get?: boolean;
}

/** An option may be repeated, but not combined with another of its kind. */
function optionsOf(args: string[], name: 'set' | 'getex'): Options {
  const options: Options = {};
  for (let i = 0; i < args.length; i++) {
    const word = args[i]?.toLowerCase() ?? '';
    const isTimed = TIMED.includes(word) && i + 1 < args.length;
    const isExpiry = isTimed || word === (name === 'set' ? 'keepttl' : 'persist');
    if (isExpiry && (options.expiry ?? word) === word) options.expiry = word;
    else if (name === 'set' && (word === 'nx' || word === 'xx') && (options.condition ?? word) === word)
      options.condition = word;
    else if (name === 'set' && word === 'get') options.get = true;
    else throw SYNTAX_ERROR;
    if (isTimed) options.time = args[++i] ?? '';
  }
  return options;
}

/** 0 if there is none. */
function expiryOf(keys: Keys, { expiry = '', time }: Options, name: string): bigint {
  if (time === undefined) return 0n;
  const amount = integerOf(time);
  const at = amount * (expiry.startsWith('e') ? 1000n : 1n) + (expiry.endsWith('at') ? 0n : keys.now());
  return amount > 0 && fits(at) ? at : fail(`invalid expire time in '${name}' command`);
}

function set(keys: Keys, key: string, value: string, options: Options, name = 'set'): Reply {
  const expires = expiryOf(keys, options, name);
  const old = options.get ? stringAt(keys, key) : null;
  const entry = options.condition || options.expiry === 'keepttl' ? keys.find(key) : undefined;
  if (options.condition === (entry ? 'nx' : 'xx')) return old;
  keys.set(key, value, options.expiry === 'keepttl' ? (entry?.expires ?? 0n) : expires);
  return options.get ? old : OK;
}

/** Changes a string, and keeps its expiry. */
function update(keys: Keys, key: string, change: (old: string | undefined) => string): string {
  const entry = findString(keys, key);
  const value = change(entry && keys.get(key));
  keys.set(key, value, entry?.expires ?? 0n);
  return value;
}

function add(keys: Keys, key: string, delta: bigint): bigint {
  return BigInt(update(keys, key, (old = '0') => String(sumOf(integerOf(old), delta))));
}

function checkSize(size: number): void {
  if (size > MAX_VALUE_BYTES) fail('string exceeds maximum allowed size (proto-max-bulk-len)');
}

function getRange(keys: Keys, [key = '', first, last]: string[]): Reply {
  const [start, end] = [integerOf(first), integerOf(last)];
  const text = stringAt(keys, key) ?? '';
  const location = (index: bigint): number => Math.max(0, Number(index) + (index < 0 ? text.length : 0));
  return start < 0 && end < 0 && start > end ? '' : text.slice(location(start), location(end) + 1);
}

function setRange(keys: Keys, [key = '', location, part = '']: string[]): Reply {
  const offset = Number(integerOf(location));
  if (offset < 0) fail('offset is out of range');
  const size = findString(keys, key)?.size ?? 0;
  if (part === '') return size;
  checkSize(offset + part.length);
  const change = (old = ''): string =>
    old.slice(0, offset).padEnd(offset, '\0') + part + old.slice(offset + part.length);
  return update(keys, key, change).length;
}

function getEx(keys: Keys, [key = '', ...rest]: string[]): Reply {
  const options = optionsOf(rest, 'getex');
  const value = stringAt(keys, key);
  if (value !== null && options.expiry) keys.setExpiry(key, expiryOf(keys, options, 'getex'));
  return value;
}

function setMany(keys: Keys, args: string[], name: string): boolean {
  const pairs = pairsOf(args, name);
  if (name === 'msetnx' && pairs.some(([key]) => keys.find(key))) return false;
  for (const [key, value] of pairs) keys.set(key, value, 0n);
  return true;
}

const setFor = (expiry: string, name: string): Command =>
  writes(3, (keys, [key = '', time = '', value = '']) => set(keys, key, value, { expiry, time }, name));

export const stringCommands = {
  get: reads(1, (keys, [key = '']) => stringAt(keys, key)),
  mget: reads(
    [1, MANY],
    (keys, names) => names.map((key) => (keys.find(key)?.isHash === false ? (keys.get(key) ?? null) : null)),
    'all',
  ),
  strlen: reads(1, (keys, [key = '']) => findString(keys, key)?.size ?? 0),
  getrange: reads(3, getRange),
  set: writes([2, MANY], (keys, [key = '', value = '', ...rest]) => set(keys, key, value, optionsOf(rest, 'set'))),
  setnx: writes(2, (keys, [key = '', value = '']) => Number(set(keys, key, value, { condition: 'nx' }) === OK)),
  setex: setFor('ex', 'setex'),
  psetex: setFor('px', 'psetex'),
  getset: writes(2, (keys, [key = '', value = '']) => set(keys, key, value, { get: true })),
  getex: writes([1, MANY], getEx),
  getdel: writes(1, (keys, [key = '']) => {
    const value = stringAt(keys, key);
    keys.remove(key);
    return value;
  }),
  mset: writes([2, MANY], (keys, args) => (setMany(keys, args, 'mset') ? OK : null), 'pairs'),
  msetnx: writes([2, MANY], (keys, args) => Number(setMany(keys, args, 'msetnx')), 'pairs'),
  append: writes(2, (keys, [key = '', part = '']) => {
    checkSize((findString(keys, key)?.size ?? 0) + part.length);
    return update(keys, key, (old = '') => old + part).length;
  }),
  setrange: writes(3, setRange),
  incr: writes(1, (keys, [key = '']) => add(keys, key, 1n)),
  decr: writes(1, (keys, [key = '']) => add(keys, key, -1n)),
  incrby: writes(2, (keys, [key = '', delta]) => add(keys, key, integerOf(delta))),
  decrby: writes(2, (keys, [key = '', delta]) =>
    fits(-integerOf(delta)) ? add(keys, key, -integerOf(delta)) : fail('decrement would overflow'),
  ),
  incrbyfloat: writes(2, (keys, [key = '', delta = '']) =>
    update(keys, key, (old = '0') => floatSumOf(keys, floatOf(old), floatOf(delta))),
  ),
} satisfies Record<string, Command>;
