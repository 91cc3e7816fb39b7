// These throw a UserError that starts with the parameter's name.

import { UserError } from '../../base/errors.js';
import { duration } from '../../config/values.js';

export function numberIn(query: URLSearchParams, name: string): number | undefined {
  const text = query.get(name);
  if (text !== null && !/^\d{1,15}$/.test(text)) throw new UserError(`${name} must be a whole number.`);
  return text === null ? undefined : Number(text);
}

/** In milliseconds. */
export function durationIn(query: URLSearchParams, name: string): number | undefined {
  const text = query.get(name);
  if (text === null) return undefined;
  const ms = /\d$/.test(text) ? undefined : duration.schema('').safeParse(text).data;
  if (ms === undefined) throw new UserError(`${name} must be a time with its unit, such as 250ms, 2s or 1h.`);
  return ms;
}
