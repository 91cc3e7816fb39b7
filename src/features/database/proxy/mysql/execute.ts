// COM_STMT_EXECUTE: the command, an id, cursor flags, a count, a map of NULLs, perhaps the types, and the values.

import type { Prepared } from '../prepared.js';
import type { Value } from '../query-stats.js';
import { FULL_PACKET, HEADER, integerAt } from './packets.js';

export interface Statement extends Prepared {
  parameters: number;
  /** A client sends them only when they change. */
  types?: Buffer;
  /** Once it has been prepared on the session's replica. */
  replicaId?: number;
  /** The primary holds values for the next run. */
  hasLongData?: boolean;
}

export const ID_AT = HEADER + 1;
export const CURSOR_AT = HEADER + 5;
const NULLS_AT = HEADER + 10;
const flagAt = ({ parameters }: Statement): number => NULLS_AT + Math.ceil(parameters / 8);

export function noteTypes(statement: Statement, bytes: Buffer): void {
  const at = flagAt(statement);
  if (statement.parameters > 0 && bytes[at] === 1)
    statement.types = Buffer.from(bytes.subarray(at + 1, at + 1 + 2 * statement.parameters));
}

/** A copy that any server can run, whichever was last sent the types. `bytes` may be only the packet's start. */
export function withTypes(statement: Statement, bytes: Buffer): Buffer {
  const [at, { types }] = [flagAt(statement), statement];
  if (!types || bytes[at] !== 0) return Buffer.from(bytes);
  const length = bytes.readUIntLE(0, 3) + types.length;
  if (length >= FULL_PACKET - HEADER) throw new Error('parameters of 16 MB need their types');
  const typed = Buffer.concat([bytes.subarray(0, at), Buffer.of(1), types, bytes.subarray(at + 1)]);
  typed.writeUIntLE(length, 0, 3);
  return typed;
}

/** By the number of the type. Dates have a form of their own, which PHP never sends. */
const INTEGER_SIZES: Record<number, number> = { 1: 1, 2: 2, 3: 4 };
const [DOUBLE, LONG_LONG, VARCHAR, FIRST_STRING] = [5, 8, 15, 245];

export function valuesOf(statement: Statement, given: Buffer): Value[] | undefined {
  const bytes = withTypes(statement, given);
  const [typesAt, values] = [flagAt(statement) + 1, [] as Value[]];
  let at = typesAt + 2 * statement.parameters;
  for (let i = 0; i < statement.parameters; i++) {
    const type = bytes.readUInt8(typesAt + 2 * i);
    const size = INTEGER_SIZES[type];
    if (bytes.readUInt8(NULLS_AT + (i >> 3)) & (1 << (i & 7))) values.push(null);
    else if (size || type === DOUBLE || type === LONG_LONG) {
      values.push(
        size ? bytes.readIntLE(at, size) : type === DOUBLE ? bytes.readDoubleLE(at) : bytes.readBigInt64LE(at),
      );
      at += size ?? 8;
    } else if (type === VARCHAR || type >= FIRST_STRING) {
      const [length, start] = integerAt(bytes, at);
      at = start + length;
      values.push(bytes.toString('utf8', start, at));
    } else return undefined;
  }
  return values;
}
