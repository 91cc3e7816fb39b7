import type { Assignment, Block } from './assignment.js';
import { unknownKey } from './from-file.js';
import type { Kind } from './kind.js';
import { type BlockName, blockSchemas, type Key } from './schema.js';
import { isTable } from './values.js';

/** Undefined if the value is invalid, which is added to `faults`. */
export function validate<T>(kind: Kind<T>, { key, value, base, origin }: Assignment, faults: string[]): T | undefined {
  const result = kind.schema(base).safeParse(value);
  if (result.success) return result.data;
  // These are secrets, or may hold some.
  const isSecret =
    /(\.env|\.worker|[._]key|\.password|\.secret|\.otlp_endpoint|[._]urls?)$/.test(key) ||
    JSON.stringify(value).includes('PRIVATE KEY');
  const shown = isSecret
    ? ''
    : `, got ${JSON.stringify(faultyPart(value, result.error.issues[0]?.path[0])).slice(0, 200)}`;
  faults.push(`${origin()}: ${key} must be ${kind.expected}${shown}.`);
  return undefined;
}

/** The valid values of a block, and the defaults of those that it leaves out. */
export function validateBlock<T>(name: BlockName, { values, base, origin }: Block, faults: string[]): Partial<T> {
  const schema = blockSchemas[name];
  for (const member of Object.keys(values)) {
    if (!Object.hasOwn(schema, member)) faults.push(`${origin(member)}: ${unknownKey(member, name)}`);
  }
  const members = Object.entries<Key<unknown>>(schema).map(([member, { kind, fallback }]) => {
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
