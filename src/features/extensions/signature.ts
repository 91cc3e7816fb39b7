// Reads "slugify(string $text, int $max = 60): string".

import { BadValue } from '../../base/errors.js';
import { pack } from '../../engine/pack.js';
import { type FindConstant, type Literal, packable, readLiteral, sourceOf, typeOfLiteral } from './literal.js';
import { IDENTIFIER, NAME, Scanner } from './scanner.js';

/** The members of a union: PHP's own in lower case, and classes by their full name. Empty if none is declared. */
export type Type = string[];

export interface Parameter {
  name: string;
  type: Type;
  variadic: boolean;
  default: { source: string; packed: Buffer } | undefined;
}

export interface Signature {
  name: string;
  isStatic: boolean;
  parameters: Parameter[];
  returns: Type;
}

export interface Scope {
  /** The full name, if it is one of the extension's classes. */
  findClass(name: string): string | undefined;
  findConstant: FindConstant;
}

export const OWN_TYPES = ['null', 'false', 'true', 'bool', 'int', 'float', 'string', 'array', 'mixed', 'void'];

/** Throws BadValue. */
export function parseSignature(text: string, scope: Scope): Signature {
  const scanner = new Scanner(text);
  scanner.take(/public\s/y);
  const isStatic = scanner.take(/static\s(?!\s*\()/y) !== undefined;
  scanner.take(/function\s(?!\s*\()/y);
  const name = scanner.expect(NAME, 'a name');
  scanner.expect('(');
  const parameters: Parameter[] = [];
  while (!scanner.take(')')) {
    parameters.push(checkPlace(readParameter(scanner, scope), parameters));
    scanner.expect(/,|(?=\))/y, '"," or ")"');
  }
  const returns = scanner.take(':') ? readType(scanner, scope) : [];
  scanner.expect(/$/y, returns.length > 0 ? 'the end' : '": TYPE" or the end');
  return { name, isStatic, parameters, returns };
}

export function admits(type: Type, name: string): boolean {
  const isBool = name === 'true' || name === 'false';
  return type.length === 0 || type.some((one) => one === name || one === 'mixed' || (isBool && one === 'bool'));
}

function readType(scanner: Scanner, scope: Scope): Type {
  const type = scanner.take('?') ? ['null'] : [];
  do {
    const written = scanner.expect(NAME, 'a type');
    const name = OWN_TYPES.find((one) => one === written.toLowerCase()) ?? scope.findClass(written);
    if (name === undefined)
      throw new BadValue(`${written} is not among the types: ${OWN_TYPES.join(', ')} and the extension's own classes`);
    if (type.includes(name)) throw new BadValue(`the type has ${name} twice`);
    type.push(name);
  } while (scanner.take('|'));
  const loner = type.find((name) => name === 'mixed' || name === 'void');
  if (loner && type.length > 1) throw new BadValue(`${loner} cannot be part of a union, or follow a "?"`);
  return type;
}

function readParameter(scanner: Scanner, scope: Scope): Parameter {
  const type = scanner.take(/(?=[$&.])/y) === undefined ? readType(scanner, scope) : [];
  if (scanner.take('&')) throw new BadValue('a parameter cannot be passed by reference');
  const variadic = scanner.take('...') !== undefined;
  scanner.expect(/\$(?=\w)/y, 'a parameter such as $name');
  const name = scanner.expect(IDENTIFIER, "a parameter's name");
  if (type.includes('void')) throw new BadValue(`$${name} cannot be void`);
  if (name === 'this') throw new BadValue('a parameter cannot be named $this');
  if (!scanner.take('=')) return { name, type, variadic, default: undefined };
  if (variadic) throw new BadValue(`...$${name} cannot have a default`);
  const value = fitDefault(readLiteral(scanner, scope.findConstant), type, name);
  return { name, type, variadic, default: { source: sourceOf(value), packed: pack(packable(value), 'a default') } };
}

function fitDefault(value: Literal, type: Type, name: string): Literal {
  const given = typeOfLiteral(value);
  if (admits(type, given)) return value;
  if (typeof value === 'bigint' && admits(type, 'float')) return Number(value);
  if (value !== null) throw new BadValue(`the default of $${name} is of type ${given}, not ${type.join('|')}`);
  // As in PHP, that makes the type nullable.
  type.push('null');
  return value;
}

function checkPlace(parameter: Parameter, earlier: Parameter[]): Parameter {
  const [{ name }, last] = [parameter, earlier.at(-1)];
  if (earlier.some((one) => one.name === name)) throw new BadValue(`there are two parameters named $${name}`);
  if (last?.variadic) throw new BadValue(`...$${last.name} must be the last parameter`);
  if (last?.default && !parameter.default && !parameter.variadic)
    throw new BadValue(`$${name} needs a default, because $${last.name} before it has one`);
  return parameter;
}
