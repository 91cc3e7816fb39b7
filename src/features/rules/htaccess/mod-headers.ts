// Header, RequestHeader, SetEnv, SetEnvIf and Expires.
import { isFramingHeader } from '../../../config/web-values.js';
import { RuleError } from '../errors.js';
import { MAX_VALUE_BYTES } from '../limits.js';
import { type Action, type Condition, type Expiry, type HeaderEdit, joined, literal, type Template } from '../model.js';
import { Pattern, withGroups } from '../pattern.js';
import { type Context, type DirectiveReader, type Readers, ruleOf } from './context.js';
import { parseCondition, parseText } from './expression.js';
import { isOn, wordsOf } from './syntax.js';
import { variableNamed } from './variables.js';

const CHANGES: Record<string, HeaderEdit['change']> = {
  set: (_, value) => [value],
  setifempty: (values, value) => (values.length > 0 ? values : [value]),
  add: (values, value) => [...values, value],
  append: ([first, ...rest], value) => [first === undefined ? value : `${first}, ${value}`, ...rest],
  merge: (values, value) =>
    values[0]?.split(/, */).includes(value) ? values : (CHANGES.append?.(values, value) ?? []),
  unset: () => [],
};
const SECONDS: Record<string, number> = {
  ye: 31_536_000,
  mo: 2_592_000,
  we: 604_800,
  da: 86_400,
  ho: 3600,
  mi: 60,
  se: 1,
};

const setEnvIf =
  (ignoresCase: boolean, attribute?: string): DirectiveReader =>
  (text, context) => {
    const [name, source, ...assignments] = [...(attribute ? [attribute] : []), ...wordsOf(text)];
    if (name === undefined || source === undefined || assignments.length === 0)
      throw new Error('it takes an attribute, a pattern and variables');
    const [subject, pattern] = [attributeOf(name), new Pattern(source, ignoresCase)];
    addSetters(assignments, context, (state) => {
      const found = pattern.exec(subject(state));
      state.groups = found ?? [];
      return found !== undefined;
    });
  };

export const headerReaders: Readers = {
  header(text, context) {
    const edit = editOf(text);
    // A precompressed file that a rule leads to needs its Content-Encoding.
    if (isFramingHeader(edit.name) && !/^content-encoding$/i.test(edit.name))
      return context.warn(`the header ${edit.name} is the server's`);
    context.needsAll();
    context.set.late.push(ruleOf(context, [{ kind: 'header', edit }]));
  },

  requestheader(text, context) {
    const edit = editOf(text);
    if (isFramingHeader(edit.name)) return context.warn(`the header ${edit.name} is the server's`);
    context.needsAll();
    context.set[/\bearly$/i.test(text) ? 'early' : 'late'].push(ruleOf(context, [{ kind: 'request-header', edit }]));
  },

  setenv(text, context) {
    const [name, value = ''] = wordsOf(text);
    if (!name) throw new Error('it takes a name and a value');
    context.needsAll();
    context.set.late.push(ruleOf(context, [{ kind: 'variable', assignment: literal(`${name}:${value}`) }]));
  },

  unsetenv(text, context) {
    const actions = wordsOf(text).map((name): Action => ({ kind: 'variable', assignment: literal(`!${name}`) }));
    context.set.late.push(ruleOf(context, actions));
  },

  setenvif: setEnvIf(false),
  setenvifnocase: setEnvIf(true),
  browsermatch: setEnvIf(false, 'User-Agent'),
  browsermatchnocase: setEnvIf(true, 'User-Agent'),

  setenvifexpr(text, context) {
    const [source = '', ...assignments] = wordsOf(text);
    addSetters(assignments, context, parseCondition(source));
  },

  expiresactive(text, context) {
    context.set.settings.expires = isOn(wordsOf(text)[0]);
    if (context.set.settings.expires) context.needsAll();
  },

  expiresdefault(text, { set }) {
    set.settings.defaultExpiry = expiryOf(wordsOf(text)[0]);
  },

  expiresbytype(text, { set: { tables } }) {
    const [type = '', time] = wordsOf(text);
    tables.expiryByType ??= {};
    tables.expiryByType[type.toLowerCase()] = expiryOf(time);
  },
};

function editOf(text: string): HeaderEdit {
  const words = wordsOf(text);
  const always = /^(always|onsuccess)$/i.test(words[0] ?? '') && words.shift()?.toLowerCase() === 'always';
  const [action = '', name = ''] = [words.shift()?.toLowerCase(), words.shift()?.replace(/:$/, '')];
  const change = action.startsWith('edit')
    ? editing(words.shift(), action === 'edit*')
    : Object.hasOwn(CHANGES, action) && CHANGES[action];
  if (!change) throw new Error(`the action ${action} is not supported`);
  if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name)) throw new Error('it needs the name of a header');
  const value = action === 'unset' ? '' : words.shift();
  const [clause = 'early', extra] = words;
  if (value === undefined || extra !== undefined) throw new Error('it needs one value. Put one with spaces in quotes');
  const isLate = /^expr=|%[tD]/i.test(value) || /^expr=/i.test(clause);
  return { name, value: templateOf(value), change, when: clauseOf(clause), always, isLate };
}

function editing(source: string | undefined, isGlobal: boolean): HeaderEdit['change'] {
  const pattern = new Pattern(source ?? '');
  const edited = (text: string, replacement: string): string => {
    let [done, rest] = ['', text];
    for (
      let found = pattern.exec(rest);
      found;
      found = isGlobal && found[0] !== '' && rest !== '' ? pattern.exec(rest) : undefined
    ) {
      done += rest.slice(0, found.index) + withGroups(replacement, found);
      rest = rest.slice(found.index + (found[0]?.length ?? 0));
      if (done.length > MAX_VALUE_BYTES) throw new RuleError('the rules made too much text');
    }
    return done + rest;
  };
  return (values, replacement) => values.map((value) => edited(value, replacement));
}

function templateOf(text: string): Template {
  if (/^expr=/i.test(text)) return parseText(text.slice('expr='.length));
  const parts = text.split(/(%\{[^}]{0,128}\}.|%.)/s).map((part, index): Template => {
    if (index % 2 === 0 || part === '%%') return literal(index % 2 === 0 ? part : '%');
    if (part === '%t') return () => `t=${Date.now()}000`;
    if (!/^%\{.*\}e$/s.test(part)) throw new Error(`${part} is not supported. Write %% for a percent sign`);
    return (state) => state.variable(part.slice(2, -2)) ?? '(null)';
  });
  return joined(parts);
}

function clauseOf(clause: string): Condition | undefined {
  if (/^early$/i.test(clause)) return undefined;
  if (/^expr=/i.test(clause)) return parseCondition(clause.slice('expr='.length));
  const [, not, name] = /^env=(!)?(.+)$/is.exec(clause) ?? [];
  if (name === undefined) throw new Error(`${clause} is neither env= nor expr=. Put a value with spaces in quotes`);
  return (state) => (state.variable(name) === undefined) === (not !== undefined);
}

function attributeOf(name: string): Template {
  const special = /^(remote_(addr|host)|server_addr|request_(uri|method|protocol))$/i.test(name);
  if (special) return variableNamed(name.replace(/^request_protocol$/i, 'SERVER_PROTOCOL')) as Template;
  if (/^[\w-]*$/.test(name)) return (state) => state.header(name.toLowerCase()) ?? state.variable(name) ?? '';
  // Names have lost their case by now.
  const pattern = new Pattern(name, true);
  return (state) => state.header(state.headerNames.findLast((one) => pattern.test(one)) ?? '') ?? '';
}

function addSetters(assignments: string[], context: Context, when: Condition): void {
  const actions = assignments.map((word): Action => {
    const [, name = '', value = '1'] = /^([^=]*)(?:=(.*))?$/s.exec(word) ?? [];
    return { kind: 'variable', assignment: (state) => state.built(`${name}:${withGroups(value, state.groups)}`) };
  });
  context.set.early.push(ruleOf(context, actions, when));
}

/** "access plus 1 month 2 days", or A3600. */
function expiryOf(text = ''): Expiry {
  const [, letter, number] = /^([AM])(\d{1,10})$/.exec(text) ?? [];
  if (letter) return { from: letter === 'A' ? 'access' : 'modification', seconds: Number(number) };
  const [, base, rest = ''] =
    /^(access|now|modification)(?: +plus)?((?: +\d{1,10} +[a-z]+)*) *$/.exec(text.toLowerCase()) ?? [];
  const parts = [...rest.matchAll(/(\d+) +(..)/g)].map(
    ([, count, unit = '']) => Number(count) * (SECONDS[unit] ?? Number.NaN),
  );
  const seconds = parts.reduce((sum, part) => sum + part, 0);
  if (!base || Number.isNaN(seconds)) throw new Error('it takes a time such as "access plus 1 month"');
  return { from: base === 'modification' ? base : 'access', seconds: Math.min(seconds, 2 ** 31) };
}
