// RewriteRule, RewriteCond and their settings.
import { STATUS_CODES } from 'node:http';
import { RuleError } from '../errors.js';
import {
  type Action,
  type Condition,
  joined,
  literal,
  type Rewrite,
  type RewriteList,
  type Rule,
  type RuleSet,
  type Template,
} from '../model.js';
import { Pattern } from '../pattern.js';
import { escapeComponent } from '../urls.js';
import type { Context, Readers } from './context.js';
import { compareNumbers, parseCondition } from './expression.js';
import { isOn, rewriteWordsOf, wordsOf } from './syntax.js';
import { fileTest } from './tests.js';
import { environmentVariable, variableNamed } from './variables.js';

/** By short name. */
const LONG_FLAGS: Record<string, string> = {
  backrefnoplus: 'bnp',
  chain: 'c',
  cookie: 'co',
  discardpath: 'dpi',
  env: 'e',
  forbidden: 'f',
  gone: 'g',
  handler: 'h',
  last: 'l',
  next: 'n',
  nocase: 'nc',
  noescape: 'ne',
  nosubreq: 'ns',
  novary: 'nv',
  ornext: 'or',
  proxy: 'p',
  passthrough: 'pt',
  qsappend: 'qsa',
  qsdiscard: 'qsd',
  qslast: 'qsl',
  redirect: 'r',
  skip: 's',
  type: 't',
};
const RULE_FLAGS =
  'b bctls bne bnp c co dpi e end f g h l n nc ne ns p pt qsa qsd qsl r s t unc unsafeallow3f unsafeprefixstat'.split(
    ' ',
  );
const STATUS_WORDS: Record<string, number> = { permanent: 301, temp: 302, seeother: 303 };

type Flags = [name: string, value: string][];

/** The conditions that wait for their rule. */
const pending = new WeakMap<RuleSet, { holds: Condition; isAlternative: boolean; sparesFiles?: boolean }[]>();

function listOf({ set, folder }: Context): RewriteList {
  set.rewrites ??= { rules: [], folder: set.level === 'folder' ? folder : undefined };
  return set.rewrites;
}

export const rewriteReaders: Readers = {
  rewriteengine(text, context) {
    listOf(context);
    context.set.settings.rewritesOn = isOn(wordsOf(text)[0]);
  },

  rewritebase(text, context) {
    const [base = ''] = wordsOf(text);
    if (!base.startsWith('/')) throw new Error('it takes a path that starts with a slash');
    listOf(context).base = base.replace(/\/?$/, '/');
  },

  rewriteoptions(text, context) {
    const words = wordsOf(text.toLowerCase());
    const has = (name: string): boolean => words.includes(name);
    const other = words.find((word) => !/^(inherit(down)?(before)?|ignoreinherit|maxredirects=\d+)$/.test(word));
    if (other) context.warn(`RewriteOptions ${other} is not supported`);
    listOf(context);
    context.set.settings.inherit = {
      after: has('inherit'),
      before: has('inheritbefore'),
      down: has('inheritdown'),
      downBefore: has('inheritdownbefore'),
      ignore: has('ignoreinherit'),
    };
  },

  rewritecond(text, context) {
    const conditions = pending.get(context.set) ?? [];
    // If this one cannot be read, its rule must not apply without it.
    const entry = { holds: (): boolean => false, isAlternative: false } as (typeof conditions)[number];
    pending.set(context.set, conditions);
    conditions.push(entry);
    listOf(context);
    const [subject, test, given] = rewriteWordsOf(text);
    if (subject === undefined || test === undefined) throw new Error('it takes a text and a pattern');
    const flags = flagsOf(given, ['nc', 'or', 'nv']).map(([name]) => name);
    entry.isAlternative = flags.includes('or');
    entry.sparesFiles = test === '!-f';
    const isNegated = test.startsWith('!');
    const holds = conditionOf(subject, test.slice(Number(isNegated)), flags.includes('nc'), isNegated, context);
    entry.holds = isNegated ? (state) => !holds(state) : holds;
  },

  rewriterule(text, context) {
    const conditions = pending.get(context.set) ?? [];
    pending.delete(context.set);
    const { rules } = listOf(context);
    const [source, target, given] = rewriteWordsOf(text);
    if (source === undefined || target === undefined)
      throw new Error('it takes a pattern and what to put in its place');
    const flags = flagsOf(given, RULE_FLAGS);
    const has = (name: string): boolean => flags.some(([one]) => one === name);
    const isNegated = source.startsWith('!');
    const pattern = new Pattern(source.slice(Number(isNegated)), has('nc'));
    const skip = flags.find(([name]) => name === 's');
    const actions = actionsOf(target, flags, context);
    if (
      actions.some(({ kind }) => kind === 'rewrite') &&
      !isStock(
        target,
        conditions.some(({ sparesFiles }) => sparesFiles),
        context,
      )
    )
      context.needsAll();

    const when: Rule['when'] = (state, subject) => {
      const found = pattern.exec(subject);
      if ((found === undefined) !== isNegated) return false;
      [state.groups, state.conditionGroups] = [found ?? [], []];
      for (let i = 0; i < conditions.length; i++) {
        state.step();
        const holds = conditions[i]?.holds(state);
        if (!conditions[i]?.isAlternative && !holds) return false;
        while (holds && conditions[i]?.isAlternative) i++;
      }
      return true;
    };
    const next = has('end')
      ? 'end'
      : has('l') || has('pt')
        ? 'last'
        : has('n')
          ? 'again'
          : skip && (Number.parseInt(skip[1], 10) || 0);
    rules.push({
      origin: context.origin,
      when,
      actions,
      next,
      isChained: has('c'),
      skipsSubrequests: has('ns') || has('r'),
    });
  },
};

/** The router does this by itself. %1 is Laravel's redirect from a final slash, which its routes do not need. */
function isStock(target: string, sparesFiles: boolean, { folder }: Context): boolean {
  return folder === '/' && (target === '%1' || (sparesFiles && /^\/?index\.php$/.test(target)));
}

function flagsOf(text: string | undefined, known: string[]): Flags {
  if (text === undefined) return [];
  if (!/^\[.*\]$/s.test(text)) throw new Error(`its flags must be in brackets, as in [L,NC], and not ${text}`);
  return text
    .slice(1, -1)
    .split(',')
    .filter((flag) => flag.trim() !== '')
    .map((flag) => {
      const [, written = '', value = ''] = /^([^=]*)(?:=(.*))?$/s.exec(flag) ?? [];
      const word = written.trim().toLowerCase();
      const name = Object.hasOwn(LONG_FLAGS, word) ? (LONG_FLAGS[word] ?? word) : word;
      if (!known.includes(name)) throw new Error(`the flag ${written} is not supported`);
      return [name, value];
    });
}

function conditionOf(
  subjectText: string,
  test: string,
  ignoresCase: boolean,
  isNegated: boolean,
  context: Context,
): Condition {
  if (subjectText.toLowerCase() === 'expr') return parseCondition(test, true);
  const subject = templateOf(subjectText, context);
  const ofFile = test === '-e' ? undefined : fileTest(test);
  if (ofFile) return (state) => ofFile(subject(state), state);
  if (test === '-U') throw new Error('-U is not supported');
  const [, numeric, number = ''] = /^-(eq|ne|lt|le|gt|ge)(.+)$/s.exec(test) ?? [];
  if (numeric) return (state) => compareNumbers(numeric, subject(state), number);

  const [, sign, other = ''] = /^([<>]=?|=)(.+)$/s.exec(test) ?? [];
  if (sign) {
    const fold = (text: string): string => (ignoresCase ? text.toLowerCase() : text);
    const b = other === '""' ? '' : fold(other);
    return (state) => {
      const a = fold(subject(state));
      // Unless case is ignored, Apache takes the shorter text for the lesser.
      const order = (ignoresCase ? 0 : a.length - b.length) || Number(a > b) - Number(a < b);
      return sign.includes(order === 0 ? '=' : order < 0 ? '<' : '>');
    };
  }
  const pattern = new Pattern(test, ignoresCase);
  return (state) => {
    const found = pattern.exec(subject(state));
    if (found && !isNegated) state.conditionGroups = found;
    return found !== undefined;
  };
}

function actionsOf(target: string, flags: Flags, context: Context): Action[] {
  const flag = (name: string): string | undefined => flags.findLast(([one]) => one === name)?.[1];
  const all = (name: string): Template[] =>
    flags.flatMap(([one, value]) => (one === name ? templateOf(value, context) : []));
  const redirect = flag('r');
  const code = redirect === undefined ? undefined : (STATUS_WORDS[redirect.toLowerCase()] ?? Number(redirect || 302));
  if (code !== undefined && (!(code in STATUS_CODES) || code < 200)) throw new Error(`${redirect} is no status`);
  const status = flag('f') !== undefined ? 403 : flag('g') !== undefined ? 410 : code;
  const besides: Action[] = [
    ...all('e').map((assignment): Action => ({ kind: 'variable', assignment })),
    ...all('co').map(cookieOf),
    ...all('t').map((type): Action => ({ kind: 'type', type })),
  ];
  if (status !== undefined && (status < 300 || status >= 400)) return [...besides, { kind: 'refuse', status }];
  // Any handler but PHP's is there to keep scripts from running.
  if (!/php|fcgi/i.test(flag('h') ?? 'php')) return [{ kind: 'refuse', status: 403 }];
  if (flag('p') !== undefined) {
    context.warn('the flag P is not supported, so this rule cannot pass a request on');
    const to = (): never => {
      throw new RuleError('the flag P is not supported');
    };
    return [{ kind: 'redirect', status: 302, to }];
  }
  if (target === '-') return besides;

  const [only, spared] = [flag('b'), flag('bne') ?? ''];
  const controlsOnly = flag('bctls') !== undefined;
  const isMeant = (byte: string): boolean =>
    !spared.includes(byte) && ((controlsOnly && !/[!-~]/.test(byte)) || (only ? only.includes(byte) : !controlsOnly));
  const escapes = only !== undefined || controlsOnly;
  const space = flag('bnp') === undefined ? '+' : '%20';
  const ofGroup = (text: string): string => (escapes ? escapeComponent(text, space, isMeant) : text);
  const to = templateOf(target, context, ofGroup);
  const hasOwnQuery = target.includes('?') || flag('unsafeallow3f') !== undefined;
  const checked: Template = (state) => {
    const text = to(state);
    // The client's %3F would start a query, and cut off what the rule puts after it.
    if (
      !hasOwnQuery &&
      text.includes('?') &&
      /%3f/i.test(state.read(({ target }) => target.uri.split('?')[0] ?? '', 'encoded path'))
    )
      throw new RuleError('a %3F in the path would become a query, which needs the flag UnsafeAllow3F', 403);
    return text;
  };
  const rewrite: Rewrite = {
    kind: 'rewrite',
    to: checked,
    query: flag('qsd') !== undefined ? 'discard' : flag('qsa') !== undefined ? 'append' : 'replace',
    splitsAtLastMark: flag('qsl') !== undefined,
    discardsPathInfo: flag('dpi') !== undefined,
    status,
    isEscaped: flag('ne') !== undefined,
  };
  return [rewrite, ...besides];
}

/** NAME:VALUE:DOMAIN:MINUTES:PATH:SECURE:HTTPONLY:SAMESITE, or with semicolons after a first one. */
function cookieOf(fields: Template): Action {
  const change = (values: string[], text: string): string[] => {
    const [name, value, domain, minutes, path, secure, httpOnly, sameSite] = text.startsWith(';')
      ? text.slice(1).split(';')
      : text.split(':');
    if (!name || value === undefined || !domain || values.some((one) => one.startsWith(`${name}=`))) return values;
    const parts = [
      `${name}=${value}; path=${path ?? '/'}; domain=${domain}`,
      Number(minutes) ? `expires=${new Date(Date.now() + Number(minutes) * 60_000).toUTCString()}` : '',
      /^(true|1|secure)$/i.test(secure ?? '') ? 'secure' : '',
      /^(true|1|httponly)$/i.test(httpOnly ?? '') ? 'HttpOnly' : '',
      sameSite && !/^(0|false)$/i.test(sameSite) ? `SameSite=${sameSite}` : '',
    ];
    return [...values, parts.filter(Boolean).join('; ')];
  };
  return { kind: 'header', edit: { name: 'Set-Cookie', value: fields, change, always: true, isVolatile: true } };
}

function templateOf(text: string, context: Context, ofGroup = (group: string): string => group): Template {
  const parts = text.split(/(\\.|[$%]\d|[$%]\{[^}]{0,128}\})/s).flatMap((part, index): Template | [] => {
    if (index % 2 === 0) return part === '' ? [] : literal(part);
    if (part.startsWith('\\')) return literal(part.charAt(1));
    if (part.length === 2) {
      const [groups, number] = [part.startsWith('$') ? 'groups' : 'conditionGroups', Number(part.charAt(1))] as const;
      return (state) => ofGroup(state[groups][number] ?? '');
    }
    if (part.startsWith('$')) {
      if (part.includes(':')) throw new Error(`${part} needs a RewriteMap, which an .htaccess cannot have`);
      return literal(part);
    }
    return variableOf(part.slice(2, -1), context);
  });
  return joined(parts);
}

function variableOf(name: string, context: Context): Template {
  const [, prefix = '', rest = ''] = /^([\w-]+):(.*)$/s.exec(name) ?? [];
  if (/^env$/i.test(prefix)) return (state) => environmentVariable(state, rest);
  if (/^http$/i.test(prefix)) return (state) => state.header(rest.toLowerCase()) ?? '';
  if (/^la-[uf]$/i.test(prefix)) throw new Error(`%{${name}} is not supported`);
  const variable = variableNamed(name);
  if (!variable) context.warn(`%{${name}} is always empty`);
  return variable ?? literal('');
}
