// PostgreSQL's frontend/backend protocol, version 3.0, as far as the proxy reads and writes it.
import type { Answer } from '../backend.js';
import { type Framing, textAt } from '../framer.js';
import type { Value } from '../query-stats.js';

/** A type and a length. */
export const HEADER = 5;
export const CANCEL_REQUEST = 80_877_102;
const MAX_STARTUP_BYTES = 10_000;

export const framing: Framing = {
  headerSize: HEADER,
  sizeAt(bytes, at) {
    const length = bytes.readInt32BE(at + 1);
    if (length < 4) throw new Error('a message has an invalid length');
    return 1 + length;
  },
};

/** A client's first messages have no type. */
export const startupFraming: Framing = {
  headerSize: 4,
  sizeAt(bytes, at) {
    const length = bytes.readInt32BE(at);
    if (length < 8 || length > MAX_STARTUP_BYTES) throw new Error('the startup message has an invalid length');
    return length;
  },
};

export const typeAt = (bytes: Buffer, at: number): string => String.fromCharCode(bytes[at] as number);

/** Numbers take 32 bits. */
export function message(type: string, ...parts: (Buffer | string | number)[]): Buffer {
  const sizeOf = (part: (typeof parts)[0]): number => (typeof part === 'number' ? 4 : Buffer.byteLength(part));
  const length = parts.reduce<number>((sum, part) => sum + sizeOf(part), 4);
  const bytes = Buffer.allocUnsafe(type.length + length);
  let at = bytes.writeInt32BE(length, bytes.write(type));
  for (const part of parts)
    if (typeof part === 'number') at = bytes.writeInt32BE(part, at);
    else at += typeof part === 'string' ? bytes.write(part, at) : part.copy(bytes, at);
  return bytes;
}

export function fatal(code: string, text: string, more: Record<string, string | undefined> = {}): Buffer {
  const fields = Object.entries({ S: 'FATAL', V: 'FATAL', C: code, M: text, ...more });
  return message(
    'E',
    ...fields.flatMap(([name, value]) => (value ? `${name}${value.replaceAll('\0', '')}\0` : [])),
    '\0',
  );
}

/** Follows an answer up to the last of `count` ReadyForQuery. */
export class UntilReady implements Answer {
  hasFailed = false;

  constructor(private count = 1) {}

  get isDone(): boolean {
    return this.count === 0;
  }

  step(bytes: Buffer, at: number): void {
    const type = typeAt(bytes, at);
    if (type === 'E') this.hasFailed = true;
    else if (type === 'Z') this.count--;
  }
}

/** Of a Bind, whose formats start at `at`. Undefined if any is binary. */
export function valuesOf(bytes: Buffer, at: number): Value[] | undefined {
  const formats = bytes.subarray(at + 2, at + 2 + 2 * bytes.readUInt16BE(at));
  if (formats.some(Boolean)) return undefined;
  let next = at + formats.length + 4;
  return Array.from({ length: bytes.readUInt16BE(next - 2) }, () => {
    const length = bytes.readInt32BE(next);
    next += 4 + Math.max(0, length);
    return length < 0 ? null : bytes.toString('utf8', next - length, next);
  });
}

/** The names and values of a startup message. */
export function parametersOf(bytes: Buffer): Map<string, string> {
  const parameters = new Map<string, string>();
  for (let at = 8; bytes.readUInt8(at) !== 0; ) {
    const [name, valueAt] = textAt(bytes, at);
    const [value, next] = textAt(bytes, valueAt);
    parameters.set(name, value);
    at = next;
  }
  return parameters;
}
