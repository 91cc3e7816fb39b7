import { ConfigError } from '../base/errors.js';
import { printable, printJson } from '../base/terminal.js';
import { nearest } from '../config/assignment.js';
import { effectiveConfig } from '../config/effective.js';
import { loadConfig } from '../config/load.js';
import { blockSchemas, schema } from '../config/schema.js';
import type { NodeOptions } from '../features/admin/connect.js';

const COMMENT_COLUMN = 50;

export async function showConfig(section: string | undefined, given: NodeOptions): Promise<void> {
  const names = [
    ...new Set(Object.keys({ ...schema, ...blockSchemas }).flatMap((name) => [name.split('.')[0] ?? '', name])),
  ];
  // In `config --node server`, the flag has taken the section for its address.
  const isSwapped = section === undefined && names.includes(String(given.node));
  const [wanted, options] = isSwapped ? [String(given.node), { ...given, node: true as const }] : [section, given];
  if (wanted !== undefined && !names.includes(wanted)) {
    const guess = nearest(wanted, names);
    throw new ConfigError(
      `There is no section ${wanted}. ${guess ? `Did you mean ${guess}?` : `The sections are ${names.join(', ')}.`}`,
    );
  }
  const all = options.node
    ? await (await (await import('../features/admin/connect.js')).connect(options)).call<
        ReturnType<typeof effectiveConfig>
      >('GET', '/api/config')
    : effectiveConfig(loadConfig({ file: options.config }));
  const sections = Object.entries(all).filter(
    ([name]) => wanted === undefined || name === wanted || name.startsWith(`${wanted}.`),
  );
  if (options.json) {
    printJson(Object.fromEntries(sections));
    return;
  }
  const blocks = sections.map(([section, members]) => {
    const lines = Object.entries(members).map(([name, { value, origin }]) =>
      value === null ? `# ${name} is unset` : `${`${name} = ${toml(value)}`.padEnd(COMMENT_COLUMN)}  # ${origin}`,
    );
    const text = [/\.\d+$/.test(section) ? `[[${section.split('.')[0]}]]` : `[${section}]`, ...lines].join('\n');
    // Read back, a database's section would ask for that database.
    const database = all[/^db\.\w+/.exec(section)?.[0] ?? ''];
    return (database?.url ?? database?.path)?.value === null ? text.replace(/^(?!#)/gm, '# ') : text;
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
