// What the commands share. Their replies, errors included, are those of Redis 7.0.
import type { Entry, Keys } from '../../../engine/kv-addon.js';
import type { Space } from '../backend.js';
import { fail, type Reply, ReplyError, SYNTAX_ERROR } from '../reply.js';

export interface Command {
  /** How many arguments follow the name. */
  count: readonly [least: number, most: number];
  writes: boolean;
  /** Which of them are keys. */
  keys: 'none' | 'first' | 'all' | 'pairs' | 'script';
  /** It throws a ReplyError only before its first change. */
  run(keys: Keys, args: string[], space: Space): Reply;
}

export const MANY = Number.POSITIVE_INFINITY;
const WRONG_TYPE = new ReplyError('WRONGTYPE Operation against a key holding the wrong kind of value');
const FLOAT = /^[+-]?(inf(inity)?|(\d+\.?\d*|\.\d+)(e[+-]?\d{1,4})?)$/i;

type Count = number | Command['count'];

export function reads(count: Count, run: Command['run'], keys: Command['keys'] = 'first'): Command {
  return { count: typeof count === 'number' ? [count, count] : count, writes: false, keys, run };
}

export function writes(count: Count, run: Command['run'], keys: Command['keys'] = 'first'): Command {
  return { ...reads(count, run, keys), writes: true };
}

export function wrongCount(name: string): never {
  fail(`wrong number of arguments for '${name}' command`);
}

export function pairsOf(args: string[], name: string): [string, string][] {
  if (args.length % 2 !== 0) wrongCount(name);
  return Array.from({ length: args.length / 2 }, (_, i) => [args[2 * i] ?? '', args[2 * i + 1] ?? '']);
}

export function fits(number: bigint): boolean {
  return BigInt.asIntN(64, number) === number;
}

export function integerOf(text: string | undefined, fault = 'value is not an integer or out of range'): bigint {
  const number = text !== undefined && /^(0|-?[1-9]\d{0,18})$/.test(text) ? BigInt(text) : undefined;
  return number !== undefined && fits(number) ? number : fail(fault);
}

export function sumOf(a: bigint, b: bigint): bigint {
  return fits(a + b) ? a + b : fail('increment or decrement would overflow');
}

export function floatOf(text: string, fault = 'value is not a valid float'): string {
  return text.length < 5120 && FLOAT.test(text) ? text : fail(fault);
}

export function floatSumOf(keys: Keys, a: string, b: string): string {
  return keys.addFloats(a, b) ?? fail('increment would produce NaN or Infinity');
}

export function findString(keys: Keys, key: string): Entry | undefined {
  const entry = keys.find(key);
  if (entry?.isHash) throw WRONG_TYPE;
  return entry;
}

export function findHash(keys: Keys, key: string): Entry | undefined {
  const entry = keys.find(key);
  if (entry?.isHash === false) throw WRONG_TYPE;
  return entry;
}

export function stringAt(keys: Keys, key: string): string | null {
  return (findString(keys, key) && keys.get(key)) ?? null;
}

export function cursorOf(text: string): bigint {
  return /^\d{1,20}$/.test(text) && BigInt(text) < 2n ** 64n ? BigInt(text) : fail('invalid cursor');
}

/** The store's cursors have 53 bits. */
export function ownCursor(text: string): number {
  return Number(BigInt.asUintN(53, cursorOf(text)));
}

export function scanOptionsOf(args: string[], hasType: boolean): { match: string; count: number; type?: string } {
  const options: ReturnType<typeof scanOptionsOf> = { match: '*', count: 10 };
  for (let i = 0; i < args.length; i += 2) {
    const [name, value] = [args[i]?.toLowerCase(), args[i + 1]];
    if (value === undefined) throw SYNTAX_ERROR;
    if (name === 'match') options.match = value;
    else if (name === 'type' && hasType) options.type = value.toLowerCase();
    else if (name === 'count' && integerOf(value) > 0) options.count = Number(value);
    else throw SYNTAX_ERROR;
  }
  return options;
}
