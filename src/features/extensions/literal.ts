// PHP's literals: reading the defaults in a signature, and writing values as source.
import { isUtf8 } from 'node:buffer';
import { BadValue } from '../../base/errors.js';
import { fitsInt } from '../../engine/pack.js';
import { NAME, type Scanner } from './scanner.js';

/** An int is a bigint here, a float a number, and a string bytes, so that each has one form. */
export type Scalar = null | boolean | bigint | number | Buffer;
export type Literal = Scalar | Literal[] | Map<bigint | Buffer, Literal>;

/** Undefined if it is not one of the extension's. */
export type FindConstant = (name: string) => Scalar | undefined;

const INT_MIN = -(2n ** 63n);
const KNOWN = new Map<string, Scalar>([
  ['PHP_INT_MAX', 2n ** 63n - 1n],
  ['PHP_INT_MIN', INT_MIN],
  ['PHP_FLOAT_MAX', Number.MAX_VALUE],
  ['PHP_FLOAT_EPSILON', Number.EPSILON],
  ['PHP_EOL', Buffer.from('\n')],
  ['INF', Number.POSITIVE_INFINITY],
  ['NAN', Number.NaN],
]);
const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t', v: '\v', e: '\x1b', f: '\f' };
const MAX_NESTING = 16;

export function readLiteral(scanner: Scanner, findConstant: FindConstant, depth = 0): Literal {
  if (scanner.take('[')) return readArray(scanner, findConstant, depth + 1);
  const quoted = scanner.take(/'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"/sy);
  if (quoted) return unquote(quoted);
  const sign = scanner.take(/[+-]/y);
  const value = readNumber(scanner) ?? readNamed(scanner, findConstant);
  if (sign === undefined) return value;
  if (typeof value !== 'bigint' && typeof value !== 'number') throw new BadValue('only a number may have a sign');
  const signed = sign === '-' ? -value : value;
  return typeof signed === 'bigint' && !fitsInt(signed) ? Number(signed) : signed;
}

function readNumber(scanner: Scanner): bigint | number | undefined {
  const text = scanner
    .take(/0x[\da-f_]*[\da-f]|0b[01_]*[01]|0o[0-7_]*[0-7]|(?:\d[\d_]*\.?[\d_]*|\.\d[\d_]*)(?:e[+-]?\d+)?/iy)
    ?.replaceAll('_', '');
  if (text === undefined) return undefined;
  if (/^[\d.]*[.e]/i.test(text)) return Number(text);
  if (/^0\d*[89]/.test(text)) throw new BadValue(`${text} is no octal number`);
  const whole = BigInt(text.replace(/^0(?=\d)/, '0o'));
  return fitsInt(whole) ? whole : Number(whole);
}

function readNamed(scanner: Scanner, findConstant: FindConstant): Scalar {
  let name = scanner.expect(NAME, 'a default value');
  if (scanner.take('::')) name += `::${scanner.expect(NAME, "a constant's name")}`;
  if (/^(null|true|false)$/i.test(name)) return JSON.parse(name.toLowerCase()) as boolean | null;
  const own = findConstant(name);
  const value = own === undefined ? KNOWN.get(name.replace(/^\\/, '')) : own;
  if (value === undefined)
    throw new BadValue(`a default may name the extension's constants and ${[...KNOWN.keys()].join(', ')}; not ${name}`);
  return value;
}

function readArray(scanner: Scanner, findConstant: FindConstant, depth: number): Literal {
  if (depth > MAX_NESTING) throw new BadValue(`a default may be nested ${MAX_NESTING} deep`);
  const list: Literal[] = [];
  const map = new Map<bigint | Buffer, Literal>();
  while (!scanner.take(']')) {
    const first = readLiteral(scanner, findConstant, depth);
    if (!scanner.take('=>')) list.push(first);
    else if (typeof first === 'bigint' || Buffer.isBuffer(first))
      map.set(first, readLiteral(scanner, findConstant, depth));
    else throw new BadValue('a key must be an int or a string');
    scanner.expect(/,|(?=\])/y, '"," or "]"');
  }
  if (list.length > 0 && map.size > 0) throw new BadValue('in a default, give every item a key, or none');
  return map.size > 0 ? map : list;
}

function unquote(quoted: string): Buffer {
  const bytes = Buffer.from(quoted.slice(1, -1)).toString('latin1');
  if (quoted.startsWith("'")) return Buffer.from(bytes.replace(/\\([\\'])/g, '$1'), 'latin1');
  const unescaped = bytes.replace(
    /\\(?:([nrtvef\\$"])|x([\dA-Fa-f]{1,2})|([0-7]{1,3})|u\{([\dA-Fa-f]{1,5})\})/g,
    (_, letter?: string, hex?: string, octal?: string, point?: string) => {
      if (letter) return ESCAPES[letter] ?? letter;
      if (point) return Buffer.from(String.fromCodePoint(Number.parseInt(point, 16))).toString('latin1');
      return String.fromCharCode(Number.parseInt(hex ?? octal ?? '', hex ? 16 : 8) & 0xff);
    },
  );
  return Buffer.from(unescaped, 'latin1');
}

export function typeOfLiteral(value: Literal): string {
  if (value === null || typeof value === 'boolean') return String(value);
  if (typeof value === 'object') return Buffer.isBuffer(value) ? 'string' : 'array';
  return typeof value === 'bigint' ? 'int' : 'float';
}

export function sourceOf(value: Literal): string {
  if (Buffer.isBuffer(value)) return quote(value);
  if (Array.isArray(value)) return `[${value.map(sourceOf).join(', ')}]`;
  if (value instanceof Map)
    return `[${[...value].map(([key, item]) => `${sourceOf(key)} => ${sourceOf(item)}`).join(', ')}]`;
  if (typeof value !== 'number') return value === INT_MIN ? 'PHP_INT_MIN' : String(value);
  if (!Number.isFinite(value)) return String(value).replace('Infinity', 'INF').toUpperCase();
  return Object.is(value, -0) ? '-0.0' : String(value).replace(/^-?\d+$/, '$&.0');
}

function quote(bytes: Buffer): string {
  if (isUtf8(bytes) && !/\p{Cc}/u.test(bytes.toString())) return `'${bytes.toString().replace(/['\\]/g, '\\$&')}'`;
  const escaped = (byte: string): string => `\\x${byte.charCodeAt(0).toString(16).padStart(2, '0')}`;
  return `"${bytes.toString('latin1').replace(/[^ -~]|["$\\]/g, escaped)}"`;
}

/** In the form that pack() gives the right types. */
export function packable(value: Literal): unknown {
  if (Array.isArray(value)) return value.map(packable);
  if (value instanceof Map) return new Map([...value].map(([key, item]) => [key, packable(item)]));
  return typeof value === 'number' ? Object(value) : value;
}
