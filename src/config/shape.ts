// Checks of what a module exports, which no type checker may have seen. Each throws BadValue.

import { BadValue } from '../base/errors.js';
import { nearest } from './assignment.js';

/** Puts `where` before the message of a fault in `work`. */
export function within<T>(where: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof BadValue ? new BadValue(`${where}: ${error.message}`) : error;
  }
}

export function check(holds: boolean, fault: string): asserts holds {
  if (!holds) throw new BadValue(fault);
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function entriesOf(value: unknown, name: string): [string, unknown][] {
  check(value === undefined || isRecord(value), `${name} must be an object`);
  return Object.entries(value ?? {});
}

export function withKeys<Key extends string>(value: unknown, keys: Key[]): Partial<Record<Key, unknown>> {
  check(isRecord(value), `expected an object with ${keys.join(', ')}`);
  const stray = Object.keys(value).find((key) => !keys.includes(key as Key));
  if (stray === undefined) return value as Partial<Record<Key, unknown>>;
  const guess = nearest(stray, keys);
  throw new BadValue(`unknown key ${stray}. ${guess ? `Did you mean ${guess}?` : `The keys are ${keys.join(', ')}`}`);
}

export function optionalFunction<T>(value: unknown, name: string): T | undefined {
  check(value === undefined || typeof value === 'function', `${name} must be a function`);
  return value as T | undefined;
}

export function isCount(value: unknown, max: number): value is number {
  return Number.isInteger(value) && Number(value) >= 1 && Number(value) <= max;
}
