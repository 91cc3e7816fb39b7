import type { Assignment, Block } from './assignment.js';
import type { Kind } from './kind.js';
import type { Schema } from './schema.js';
import { isTable } from './values.js';

export interface Reading {
  schema: Schema;
  faults: string[];
}

/** Undefined if the value is invalid, which is added to `faults`. */
export function validate<T>(kind: Kind<T>, { key, value, base, origin }: Assignment, faults: string[]): T | undefined {
  const result = kind.schema(base).safeParse(value);
  if (result.success) return result.data;
  const isSecret = kind.redact !== undefined || JSON.stringify(value).includes('PRIVATE KEY');
  const shown = isSecret
    ? ''
    : `, got ${JSON.stringify(faultyPart(value, result.error.issues[0]?.path[0])).slice(0, 200)}`;
  faults.push(`${origin()}: ${key} must be ${kind.expected}${shown}.`);
  return undefined;
}

/** The valid values of a block, and the defaults of those that it leaves out. */
export function validateBlock<T>(name: string, block: Block, { schema, faults }: Reading): Partial<T> {
  const { values, base, origin } = block;
  const keys = schema.blocks[name] ?? {};
  for (const member of Object.keys(values)) {
    if (!Object.hasOwn(keys, member)) faults.push(`${origin(member)}: ${schema.unknownKey(member, name)}`);
  }
  const members = Object.entries(keys).map(([member, { kind, fallback }]) => {
    const value = values[member] ?? fallback;
    const assignment = { key: `${name}.${member}`, value, base, origin: () => origin(member) };
    return [member, value === undefined ? undefined : validate(kind, assignment, faults)];
  });
  return Object.fromEntries(members) as Partial<T>;
}

/** Of a list or a table, the entry at `place`, so that it is not lost among the others. */
function faultyPart(value: unknown, place: PropertyKey | undefined): unknown {
  if (Array.isArray(value)) return typeof place === 'number' && place < value.length ? [value[place]] : value;
  return isTable(value) && typeof place === 'string' ? { [place]: value[place] } : value;
}
