// The output of `ephpm config`.
import { ConfigError } from '../base/errors.js';
import { printable, printJson } from '../base/terminal.js';
import { nearest } from './assignment.js';
import type { EffectiveConfig } from './effective.js';
import { splitKey } from './key.js';
import type { Schema } from './schema.js';

const COMMENT_COLUMN = 50;

export function sectionNames({ sections, blocks }: Schema): string[] {
  return [...new Set(Object.keys({ ...sections, ...blocks }).flatMap((name) => [name.split('.')[0] ?? '', name]))];
}

/** With `wanted`, only that section. `load` is called once that is known to exist. */
export async function printConfig(
  schema: Schema,
  wanted: string | undefined,
  asJson: boolean | undefined,
  load: () => EffectiveConfig | Promise<EffectiveConfig>,
): Promise<void> {
  const names = sectionNames(schema);
  if (wanted !== undefined && !names.includes(wanted)) {
    const guess = nearest(wanted, names);
    throw new ConfigError(
      `There is no section ${wanted}. ${guess ? `Did you mean ${guess}?` : `The sections are ${names.join(', ')}.`}`,
    );
  }
  const all = await load();
  const sections = Object.entries(all).filter(
    ([name]) => wanted === undefined || name === wanted || name.startsWith(`${wanted}.`),
  );
  if (asJson) {
    printJson(Object.fromEntries(sections));
    return;
  }
  // Read back, such a section would ask for what is off.
  const closed = [...schema.keys].flatMap(([key, { opensSection }]) => {
    const [section, name] = splitKey(key);
    return opensSection && all[section]?.[name]?.value === null ? `${section}.` : [];
  });
  const blocks = sections.map(([section, members]) => {
    const lines = Object.entries(members).map(([name, { value, origin }]) =>
      value === null ? `# ${name} is unset` : `${`${name} = ${toml(value)}`.padEnd(COMMENT_COLUMN)}  # ${origin}`,
    );
    const text = [/\.\d+$/.test(section) ? `[[${section.split('.')[0]}]]` : `[${section}]`, ...lines].join('\n');
    return closed.some((start) => `${section}.`.startsWith(start)) ? text.replace(/^(?!#)/gm, '# ') : text;
  });
  console.log(printable(blocks.join('\n\n') || `# There are no ${wanted}s.`));
}

function toml(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(toml).join(', ')}]`;
  if (typeof value !== 'object' || value === null) return JSON.stringify(value);
  const pairs = Object.entries(value).map(
    ([name, inner]) => `${/^[\w-]+$/.test(name) ? name : JSON.stringify(name)} = ${toml(inner)}`,
  );
  return pairs.length === 0 ? '{}' : `{ ${pairs.join(', ')} }`;
}
