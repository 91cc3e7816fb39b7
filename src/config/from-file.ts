import { dirname } from 'node:path';
import { parse, TomlError } from 'smol-toml';
import { ConfigError } from '../base/errors.js';
import type { Assignment, Block } from './assignment.js';
import type { Sections } from './key.js';
import { readText } from './text-file.js';
import type { Reading } from './validate.js';
import { isTable } from './values.js';

const MAY_HOLD_SECRET = /(?:key|secret|pass(?:word)?|token)\W*=|:\/\/\S*@/i;

/** `name` is what messages call the file. Unknown keys are added to `faults`. */
export function readConfigFile(
  path: string,
  name: string,
  { schema, faults }: Reading,
): { assignments: Assignment[]; blocks: Map<string, Block[]> } {
  const text = readText(path, name);
  const file = parseFile(text, name);
  const base = dirname(path);
  const at = (section: string, ...members: string[]): string =>
    `${name}:${lineOf(text, [...(Object.hasOwn(file, section) ? [section] : section.split('.')), ...members])}`;
  const assignments: Assignment[] = [];
  const blocks = new Map<string, Block[]>();

  for (const [section, members] of sectionsIn(file, schema.sections)) {
    const keys = Object.hasOwn(schema.sections, section) ? schema.sections[section] : undefined;
    const [inner] = sectionsUnder(section, schema.sections);
    if (Object.hasOwn(schema.blocks, section)) {
      const blockOf = (values: Record<string, unknown>, index: number): Block => {
        return { values, base, origin: (...members) => at(section, String(index), ...members) };
      };
      if (Array.isArray(members) && members.every(isTable)) blocks.set(section, members.map(blockOf));
      else
        faults.push(`${at(section)}: each ${section} is a block. Write [[${section}]] on a line, and its keys below.`);
    } else if (!keys && inner) {
      faults.push(`${at(section)}: ${section} is not a key. Write [${inner}] on a line, and its keys below.`);
    } else if (!keys) {
      const isSection = isTable(members) || (Array.isArray(members) && members.some(isTable));
      faults.push(`${at(section)}: ${isSection ? schema.unknownSection(section) : schema.unknownKey(section)}`);
    } else if (!isTable(members)) {
      faults.push(`${at(section)}: ${section} is a section. Write [${section}] on a line, and its keys below.`);
    } else {
      for (const [member, { opensSection }] of Object.entries(keys))
        if (opensSection?.implied)
          assignments.push({
            key: `${section}.${member}`,
            value: opensSection.implied,
            base,
            origin: () => at(section),
          });
      for (const [member, value] of Object.entries(members)) {
        const origin = (): string => at(section, member);
        if (Object.hasOwn(keys, member)) assignments.push({ key: `${section}.${member}`, value, base, origin });
        else faults.push(`${origin()}: ${schema.unknownKey(member, section)}`);
      }
    }
  }
  return { assignments, blocks };
}

function sectionsUnder(name: string, known: Sections): string[] {
  return Object.keys(known).filter((section) => section.startsWith(`${name}.`));
}

/** The members of the file, where a table that is a section of its own stands apart, under its dotted name. */
function sectionsIn(file: Record<string, unknown>, known: Sections): [name: string, members: unknown][] {
  const apart = (name: string, value: unknown): [string, unknown][] => {
    const inner = sectionsUnder(name, known);
    if (!isTable(value) || inner.length === 0) return [[name, value]];
    const isSection = Object.hasOwn(known, name);
    const isInner = ([member]: [string, unknown]): boolean => !isSection || inner.includes(`${name}.${member}`);
    const members = Object.entries(value);
    const own: [string, unknown] = [name, Object.fromEntries(members.filter((one) => !isInner(one)))];
    return [
      ...(isSection ? [own] : []),
      ...members.filter(isInner).flatMap(([member, one]) => apart(`${name}.${member}`, one)),
    ];
  };
  return Object.entries(file).flatMap(([name, value]) => apart(name, value));
}

function parseFile(text: string, name: string): Record<string, unknown> {
  try {
    return parse(text);
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    const cause = error.message.split('\n')[0]?.replace('Invalid TOML document: ', '');
    const unquoted =
      /^[^=#]+=\s*[^\s"'[{]/.test(text.split('\n')[error.line - 1] ?? '') && !/redefine/.test(cause ?? '');
    const hint = unquoted ? ' Text needs straight quotes, as in listen = "127.0.0.1:8080".' : '';
    // The message goes to the log when a reload fails.
    const excerpt = MAY_HOLD_SECRET.test(text) ? '' : `\n${error.codeblock.trimEnd()}`;
    throw new ConfigError(`${name}:${error.line}: invalid TOML: ${cause}.${hint}${excerpt}`);
  }
}

/** The parser keeps no positions, so this finds the first statement with which the file has the key. */
function lineOf(text: string, keyPath: string[]): number {
  const lines = text.split('\n');
  // Undefined where the cut falls inside a value of several lines.
  const has = (count: number): boolean | undefined => {
    try {
      let value: unknown = parse(lines.slice(0, count).join('\n'));
      for (const part of keyPath) value = Object.entries(value ?? {}).find(([name]) => name === part)?.[1];
      return value !== undefined;
    } catch {
      return undefined;
    }
  };
  const hasAfterStatement = (count: number): boolean => {
    for (let end = count; end < lines.length; end++) {
      const found = has(end);
      if (found !== undefined) return found;
    }
    return true;
  };
  let [low, high] = [1, lines.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (hasAfterStatement(middle)) high = middle;
    else low = middle + 1;
  }
  return low;
}
