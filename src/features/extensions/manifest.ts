// What PHP is told of the extensions, in the order of native/bridge/manifest.h.
import { pack } from '../../engine/pack.js';
import type { Declared, DeclaredFunction } from './declaration.js';
import { packable, type Scalar } from './literal.js';

export function manifestOf(all: Declared[]): Buffer {
  return pack(
    all.map(({ name, version, origin, constants, functions, classes }) => [
      name,
      version,
      origin,
      constantsOf(constants),
      functions.map(functionOf),
      classes.map((one) => [one.name, constantsOf(one.constants), one.methods.map(functionOf)]),
    ]),
    "the extensions' constants",
  );
}

function constantsOf(constants: Map<string, Scalar>): unknown[] {
  return [...constants].map(([name, value]) => [name, packable(value)]);
}

function functionOf({ name, fullName, isStatic, returns, parameters }: DeclaredFunction): unknown[] {
  const required = parameters.filter((one) => !one.default && !one.variadic).length;
  const listed = parameters.map((one) => [one.name, one.type, one.variadic, one.default?.source ?? '']);
  return [name, fullName, isStatic, required, returns, listed];
}
