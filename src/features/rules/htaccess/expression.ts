// Apache's expressions, as in <If>, `Require expr` and `expr=`.
import { hash } from 'node:crypto';
import { MAX_NESTING } from '../limits.js';
import { type Condition, joined, literal, type Template } from '../model.js';
import { globPattern, Pattern } from '../pattern.js';
import type { State } from '../state.js';
import { escapePath, unescaped } from '../urls.js';
import { addressTest, fileTest } from './tests.js';
import { environmentVariable, variableNamed } from './variables.js';

const requestHeader = (name: string, state: State): string => state.header(name.toLowerCase()) ?? '';
const environment = (name: string, state: State): string => environmentVariable(state, name);

const FUNCTIONS = new Map<string, (argument: string, state: State) => string>([
  ['req', requestHeader],
  ['http', requestHeader],
  ['req_novary', requestHeader],
  ['resp', (name, state) => state.head?.get(name.toLowerCase()) ?? ''],
  ['reqenv', environment],
  ['env', environment],
  ['tolower', (text) => text.replace(/[A-Z]+/g, (run) => run.toLowerCase())],
  ['toupper', (text) => text.replace(/[a-z]+/g, (run) => run.toUpperCase())],
  ['escape', escapePath],
  ['unescape', unescaped],
  ['base64', (text) => Buffer.from(text, 'latin1').toString('base64')],
  ['unbase64', (text) => Buffer.from(text, 'base64').toString('latin1')],
  ['md5', (text) => hash('md5', Buffer.from(text, 'latin1'))],
  ['sha1', (text) => hash('sha1', Buffer.from(text, 'latin1'))],
]);

const ORDERS: Record<string, (difference: number) => boolean> = {
  eq: (difference) => difference === 0,
  ne: (difference) => difference !== 0,
  lt: (difference) => difference < 0,
  le: (difference) => difference <= 0,
  gt: (difference) => difference > 0,
  ge: (difference) => difference >= 0,
};
const SIGNS: Record<string, string> = {
  '==': 'eq',
  '=': 'eq',
  '!=': 'ne',
  '<': 'lt',
  '<=': 'le',
  '>': 'gt',
  '>=': 'ge',
};

/** For -eq and its kin, without the dash. As in C, what is no number is 0. */
export function compareNumbers(operator: string, left: string, right: string): boolean {
  return ORDERS[operator]?.((Number.parseInt(left, 10) || 0) - (Number.parseInt(right, 10) || 0)) ?? false;
}

/** Throws with the reason. With `setsGroups`, its patterns fill %N, as those of a RewriteCond do. */
export function parseCondition(source: string, setsGroups = false): Condition {
  const parser = new Parser(source, setsGroups ? 'conditionGroups' : 'groups');
  const condition = parser.anyOf(0);
  parser.expect(/$/y, 'its end');
  return condition;
}

/** Text with variables and $N in it, as inside quotes. */
export function parseText(text: string): Template {
  const parts = text.split(/(\\.|%\{[^}]{0,128}\}|\$\d)/s).map((part, index): Template => {
    if (index % 2 === 0) return literal(part);
    if (part.startsWith('\\')) return literal({ n: '\n', r: '\r', t: '\t' }[part.charAt(1)] ?? part.charAt(1));
    if (part.startsWith('$')) return (state) => state.groups[Number(part.charAt(1))] ?? '';
    const [, name = '', argument] = /^%\{([^:]*)(?::(.*))?\}$/s.exec(part) ?? [];
    const variable = argument === undefined ? variableNamed(name) : call(name, parseText(argument));
    if (!variable) throw new Error(`there is no variable ${name}`);
    return variable;
  });
  return joined(parts);
}

function call(name: string, argument: Template): Template {
  const work = FUNCTIONS.get(name.toLowerCase());
  if (!work) throw new Error(`the function ${name} is not supported`);
  return (state) => state.built(work(argument(state), state));
}

class Parser {
  private at = 0;

  constructor(
    private readonly source: string,
    private readonly groups: 'groups' | 'conditionGroups',
  ) {}

  anyOf(depth: number): Condition {
    const all = [this.allOf(depth)];
    while (this.take(/\|\||or\b/y)) all.push(this.allOf(depth));
    return (state) => all.some((holds) => holds(state));
  }

  expect(token: RegExp, what: string): RegExpExecArray {
    const found = this.take(token);
    if (!found) throw new Error(`the expression needs ${what} at "${this.source.slice(this.at, this.at + 20)}"`);
    return found;
  }

  private take(token: RegExp): RegExpExecArray | null {
    while (this.source[this.at] === ' ' || this.source[this.at] === '\t') this.at++;
    token.lastIndex = this.at;
    const found = token.exec(this.source);
    this.at += found?.[0].length ?? 0;
    return found;
  }

  private allOf(depth: number): Condition {
    const all = [this.single(depth)];
    while (this.take(/&&|and\b/y)) all.push(this.single(depth));
    return (state) => all.every((holds) => holds(state));
  }

  private single(depth: number): Condition {
    if (depth > MAX_NESTING) throw new Error('the expression is nested too deeply');
    if (this.take(/!|not\b/y)) {
      const inner = this.single(depth + 1);
      return (state) => !inner(state);
    }
    if (this.take(/\(/y)) {
      const inner = this.anyOf(depth + 1);
      this.expect(/\)/y, 'a )');
      return inner;
    }
    const constant = this.take(/(true|false)\b/y)?.[0];
    if (constant) return () => constant === 'true';
    const operator = this.take(/-[a-zA-Z]\b/y)?.[0];
    const test = operator ? this.unary(operator, depth) : this.binary(this.word(depth), depth);
    return (state) => {
      state.step();
      return test(state);
    };
  }

  private unary(operator: string, depth: number): Condition {
    if (operator === '-R') {
      const matches = addressTest([this.constant()]);
      return (state) => matches(state.client);
    }
    const word = this.word(depth);
    if (operator === '-n' || operator === '-z') return (state) => (word(state) === '') === (operator === '-z');
    if (operator === '-T') return (state) => !/^(|0|off|false|no)$/i.test(word(state));
    const test = fileTest(operator);
    if (!test) throw new Error(`the operator ${operator} is not supported`);
    return (state) => test(word(state), state);
  }

  private binary(left: Template, depth: number): Condition {
    const [given] = this.expect(/[=!]~|[=!<>]=|[=<>]|-?[a-z]+\b/iy, 'an operator');
    const operator = given.toLowerCase().replace(/^-/, '');
    if (operator === '=~' || operator === '!~') return this.match(left, operator === '=~');
    if (operator === 'in') {
      this.expect(/\{/y, 'a {');
      const list = [this.word(depth)];
      while (this.take(/,/y)) list.push(this.word(depth));
      this.expect(/\}/y, 'a }');
      return (state) => list.some((word) => word(state) === left(state));
    }
    if (operator === 'ipmatch') {
      const matches = addressTest([this.constant()]);
      return (state) => matches(left(state));
    }
    if (/^(strc?|fn)match$/.test(operator)) {
      const pattern = globPattern(this.constant(), {
        ignoresCase: operator === 'strcmatch',
        inPath: operator === 'fnmatch',
      });
      return (state) => pattern.test(left(state));
    }
    const order = ORDERS[SIGNS[operator] ?? ''];
    if (!order && !Object.hasOwn(ORDERS, operator)) throw new Error(`the operator ${given} is not supported`);
    const right = this.word(depth);
    return (state) => {
      const [a, b] = [left(state), right(state)];
      return order ? order(Number(a > b) - Number(a < b)) : compareNumbers(operator, a, b);
    };
  }

  private match(subject: Template, isWanted: boolean): Condition {
    const [, slashed, , other, flag] = this.expect(/(?:\/((?:\\.|[^/\\])*)\/|m([^\w\s])(.*?)\2)(i)?/y, 'a pattern');
    const pattern = new Pattern(slashed ?? other ?? '', flag !== undefined);
    return (state) => {
      const found = pattern.exec(subject(state));
      if (found) state[this.groups] = found;
      return (found !== undefined) === isWanted;
    };
  }

  private constant(): string {
    const [, single, double] = this.expect(/'((?:(?!%\{)[^'])*)'|"((?:(?!%\{)[^"])*)"/y, 'text without variables');
    return single ?? double ?? '';
  }

  private word(depth: number): Template {
    if (depth > MAX_NESTING) throw new Error('the expression is nested too deeply');
    const parts: Template[] = [];
    do {
      const name = this.take(/([a-z]\w*)\s*\(/iy)?.[1];
      if (name) {
        parts.push(call(name, this.word(depth + 1)));
        this.expect(/\)/y, 'a )');
      } else {
        const [bare, single, double] = this.expect(
          /'((?:\\.|[^'\\])*)'|"((?:\\.|[^"\\])*)"|-?\d+|%\{[^}]*\}|\$\d/y,
          'a value',
        );
        parts.push(parseText(single ?? double ?? bare));
      }
    } while (this.take(/\./y));
    return joined(parts);
  }
}
