// FRANKENPHP_CONFIG holds the inside of a Caddyfile's `frankenphp { }` block.
import { ConfigError } from '../base/errors.js';
import type { Assignment, Block } from './assignment.js';

interface Directive {
  words: string[];
  children: Directive[];
}

const VARIABLE = 'FRANKENPHP_CONFIG';
const TOKEN = /"(?:[^"\\]|\\.)*"|`[^`]*`|#.*|\n|\S+/g;
const MAX_DEPTH = 2;
const SERVER_KEYS = new Map([
  ['num_threads', 'server.workers'],
  ['max_threads', 'server.max_workers'],
  ['max_wait_time', 'server.queue_timeout'],
]);

export function readFrankenphpConfig(
  env: NodeJS.ProcessEnv,
  cwd: string,
): { assignments: Assignment[]; workers: Block[]; ini: string[][] } {
  const text = (env[VARIABLE] ?? '').replace(
    /\{\$(\w+)(?::([^}]*))?\}/g,
    (_, name: string, fallback = '') => env[name] ?? fallback,
  );
  const origin = (): string => VARIABLE;
  const assignments: Assignment[] = [];
  const workers: Block[] = [];
  const ini: string[][] = [];
  for (const directive of parse(text.match(TOKEN) ?? [], 0)) {
    const [name = '', ...args] = directive.words;
    const key = SERVER_KEYS.get(name);
    if (name === 'worker') workers.push({ values: workerValues(directive), base: cwd, origin });
    else if (name === 'php_ini') ini.push(...(args.length > 0 ? [args] : directive.children.map(({ words }) => words)));
    else if (key) assignments.push({ key, value: args[0] === 'auto' ? 0 : args.join(' '), base: cwd, origin });
    else throw unsupported(name, ['worker', 'php_ini', ...SERVER_KEYS.keys()]);
  }
  return { assignments, workers, ini };
}

function workerValues({ words, children }: Directive): Record<string, unknown> {
  const [, file, num, extra] = words;
  if (extra !== undefined)
    throw new ConfigError(`${VARIABLE}: expected "worker FILE [NUM]", got "${words.join(' ')}".`);
  const env: Record<string, string> = {};
  const watch: unknown[] = [];
  const values: Record<string, unknown> = { file, num, env, watch };
  for (const [name = '', ...args] of children.map((child) => child.words)) {
    if (name === 'file' || name === 'num' || name === 'name') values[name] = args.join(' ');
    else if (name === 'env') env[args[0] ?? ''] = args.slice(1).join(' ');
    else if (name === 'watch') watch.push(...(args.length > 0 ? args : [true]));
    else throw unsupported(name, ['file', 'num', 'name', 'env', 'watch']);
  }
  return values;
}

function unsupported(name: string, known: string[]): ConfigError {
  return new ConfigError(`${VARIABLE}: ephpm does not support "${name}" here. It supports ${known.join(', ')}.`);
}

/** Takes tokens up to the brace that closes this level. */
function parse(tokens: string[], depth: number): Directive[] {
  const directives: Directive[] = [];
  let current: Directive | undefined;
  for (let token = tokens.shift(); token !== undefined; token = tokens.shift()) {
    if (token === '}' && depth > 0) return directives;
    if (token === '}' || (token === '{' && (!current || depth === MAX_DEPTH))) {
      throw new ConfigError(`${VARIABLE}: unexpected ${token}`);
    }
    if (current && token === '{') {
      current.children = parse(tokens, depth + 1);
      current = undefined;
    } else if (token === '\n' || token.startsWith('#')) {
      current = undefined;
    } else if (current) {
      current.words.push(unquote(token));
    } else {
      current = { words: [unquote(token)], children: [] };
      directives.push(current);
    }
  }
  if (depth > 0) throw new ConfigError(`${VARIABLE}: a { is not closed.`);
  return directives;
}

function unquote(token: string): string {
  if (/^`.*`$/s.test(token)) return token.slice(1, -1);
  return /^".*"$/s.test(token) ? token.slice(1, -1).replaceAll('\\"', '"') : token;
}
