import { dirname } from 'node:path';
import { parse, TomlError } from 'smol-toml';
import { ConfigError } from '../base/errors.js';
import { type Assignment, type Block, nearest } from './assignment.js';
import { type BlockName, blockSchemas, DEFAULT_SQLITE_PATH, keys, schema } from './schema.js';
import { readText } from './text-file.js';
import { isTable } from './values.js';

const MAY_HOLD_SECRET = /(?:key|secret|pass(?:word)?|token)\W*=|:\/\/\S*@/i;

/** `name` is what messages call the file. Unknown keys are added to `faults`. */
export function readConfigFile(
  path: string,
  name: string,
  faults: string[],
): { assignments: Assignment[]; workers: Block[]; sites: Block[]; websockets: Block[] } {
  const text = readText(path, name);
  const at = (...keyPath: string[]): string =>
    `${name}:${lineOf(
      text,
      keyPath.flatMap((part, i) => (i === 0 && part.startsWith('db.') ? part.split('.') : part)),
    )}`;
  const assignments: Assignment[] = [];
  const { worker = [], site = [], websocket = [], db = {}, ...sections } = parseFile(text, name);
  if (!isTable(db)) faults.push(`${at('db')}: db is not a key. Write [db.sqlite] on a line, and its keys below.`);
  else Object.assign(sections, sectionsUnder('db', db));
  if (isTable(sections['db.sqlite']))
    assignments.push({
      key: 'db.sqlite.path',
      value: DEFAULT_SQLITE_PATH,
      base: dirname(path),
      origin: () => at('db.sqlite'),
    });
  const blocksOf = (kind: BlockName, given: unknown): Block[] => {
    if (!Array.isArray(given) || !given.every(isTable)) {
      faults.push(`${at(kind)}: each ${kind} is a block. Write [[${kind}]] on a line, and its keys below.`);
      return [];
    }
    return given.map((values, index) => {
      const origin = (...members: string[]): string => at(kind, String(index), ...members);
      return { values, base: dirname(path), origin };
    });
  };
  const blocks = {
    workers: blocksOf('worker', worker),
    sites: blocksOf('site', site),
    websockets: blocksOf('websocket', websocket),
  };

  for (const [section, members] of Object.entries(sections)) {
    if (!Object.hasOwn(schema, section)) {
      const fault = isTable(members) || (Array.isArray(members) && members.some(isTable)) ? unknownSection : unknownKey;
      faults.push(`${at(section)}: ${fault(section)}`);
    } else if (!isTable(members)) {
      faults.push(`${at(section)}: ${section} is a section. Write [${section}] on a line, and its keys below.`);
    } else {
      for (const [member, value] of Object.entries(members)) {
        const key = `${section}.${member}`;
        const origin = (): string => at(section, member);
        if (keys.has(key)) assignments.push({ key, value, base: dirname(path), origin });
        else faults.push(`${origin()}: ${unknownKey(member, section)}`);
      }
    }
  }
  return { assignments, ...blocks };
}

/** The tables in `table`, and those in them that are sections of their own. */
function sectionsUnder(name: string, table: Record<string, unknown>): Record<string, unknown> {
  const pairs = Object.entries(table).flatMap(([member, value]): [string, unknown][] => {
    const section = `${name}.${member}`;
    if (!isTable(value)) return [[section, value]];
    const isSection = ([inner]: [string, unknown]): boolean => Object.hasOwn(schema, `${section}.${inner}`);
    const members = Object.entries(value);
    return [
      [section, Object.fromEntries(members.filter((pair) => !isSection(pair)))],
      ...members.filter(isSection).map(([inner, part]): [string, unknown] => [`${section}.${inner}`, part]),
    ];
  });
  return Object.fromEntries(pairs);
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

function heading(section: string | undefined): string {
  return Object.hasOwn(blockSchemas, section ?? '') ? `[[${section}]]` : `[${section}]`;
}

function unknownSection(section: string): string {
  const sections = Object.keys({ ...schema, ...blockSchemas });
  const guess = nearest(section.toLowerCase(), sections);
  return `unknown section [${section}]. ${guess ? `Did you mean ${heading(guess)}?` : `The sections are ${sections.join(', ')}.`}`;
}

export function unknownKey(member: string, section?: string): string {
  const all = Object.entries({ ...schema, ...blockSchemas }).flatMap(([home, members]) =>
    Object.keys(members).map((name) => [home, name] as const),
  );
  const own = all.filter(([home]) => home === section).map(([, name]) => name);
  const wanted = member.toLowerCase();
  const start = `unknown key ${section ? `${section}.` : ''}${member}.`;

  const guess =
    nearest(wanted, own) ??
    nearest(
      wanted,
      all.map(([, name]) => name),
    );
  if (guess && own.includes(guess)) return `${start} Did you mean ${guess}?`;
  if (guess) return `${start} Did you mean ${guess} under ${heading(all.find(([, name]) => name === guess)?.[0])}?`;
  if (section === 'php') return `${start} Put other ini settings in ini_overrides. [php] has ${own.join(', ')}.`;
  return section
    ? `${start} ${heading(section)} has ${own.join(', ')}.`
    : `${start} Keys go under a section, such as [server].`;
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
