// An extension as PHP source with empty bodies, for editors and static analysers.
import type { Declared, DeclaredClass, DeclaredFunction } from './declaration.js';
import { sourceOf } from './literal.js';
import { splitName } from './names.js';
import { OWN_TYPES, type Type } from './signature.js';

export function stubOf({ name, constants, functions, classes }: Declared): string {
  const parts: [name: string, lines: string[]][] = [
    ...[...constants].map(([full, value]): [string, string[]] => [
      full,
      [`const ${splitName(full)[1]} = ${sourceOf(value)};`],
    ]),
    ...functions.map((one): [string, string[]] => [one.name, [functionOf(one)]]),
    ...classes.map((one): [string, string[]] => [one.name, classOf(one)]),
  ];
  const blocks = [...new Set(parts.map(([full]) => splitName(full)[0]))].map((namespace) => {
    const members = parts.filter(([full]) => splitName(full)[0] === namespace);
    const body = members.map(([, lines]) => indented(lines).join('\n')).join('\n\n');
    return `namespace ${namespace && `${namespace} `}{\n${body}\n}\n`;
  });
  return `<?php\n\n// The extension ${name}, as "ephpm ext stubs" describes it. Do not include this file.\n\n${blocks.join('\n')}`;
}

function indented(lines: string[]): string[] {
  return lines.map((line) => `    ${line}`);
}

function classOf({ name, constants, methods }: DeclaredClass): string[] {
  const members = [
    ...[...constants].map(([own, value]) => `public const ${own} = ${sourceOf(value)};`),
    ...methods.map((one) => `public ${one.isStatic ? 'static ' : ''}${functionOf(one)}`),
  ];
  return [`final class ${splitName(name)[1]}`, '{', ...indented(members), '}'];
}

function functionOf({ name, parameters, returns }: DeclaredFunction): string {
  const listed = parameters.map((one) =>
    `${typeOf(one.type)} ${one.variadic ? '...' : ''}$${one.name}${one.default ? ` = ${one.default.source}` : ''}`.trim(),
  );
  return `function ${splitName(name)[1]}(${listed.join(', ')})${returns.length > 0 ? `: ${typeOf(returns)}` : ''} {}`;
}

function typeOf(type: Type): string {
  const names = type.filter((name) => name !== 'null').map((name) => (OWN_TYPES.includes(name) ? name : `\\${name}`));
  if (names.length === type.length) return names.join('|');
  return names.length === 1 ? `?${names[0]}` : [...names, 'null'].join('|');
}
