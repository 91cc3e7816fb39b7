// Require, the settings of Basic authentication, and the older Order, Allow, Deny and Satisfy.
import { resolve } from 'node:path';
import { negated } from '../access.js';
import { RuleError } from '../errors.js';
import { isInDomains } from '../host-names.js';
import type { Condition, Requirement, RuleSet, Settings } from '../model.js';
import { isInGroup } from '../passwords.js';
import type { State } from '../state.js';
import type { Context, DirectiveReader, Readers } from './context.js';
import { parseCondition } from './expression.js';
import { isOn, wordsOf } from './syntax.js';
import { addressTest, networkOf } from './tests.js';

const DOMAIN = /^\.?(?:[\w-]+\.)*[a-z][\w-]*$/i;

/** One set's directives of the older kind. Each counts for the methods of its <Limit>. */
type Limited<T> = { appliesTo: Condition; value: T }[];
interface HostLists {
  allow: Limited<Condition>;
  deny: Limited<Condition>;
  /** Whether a client that is in neither list, or in both, is denied. */
  deniesByDefault: Limited<boolean>;
  satisfiesAny: Limited<boolean>;
}
const hostLists = new WeakMap<RuleSet, HostLists>();

const setting =
  <Name extends keyof Settings>(
    name: Name,
    read: (word: string, context: Context) => Required<Settings>[Name],
  ): DirectiveReader =>
  (text, context) => {
    const [word] = wordsOf(text);
    if (word === undefined) throw new Error('it needs a value');
    context.set.settings[name] = read(word, context);
  };
/** Apache starts from its own folder, which nobody who writes an .htaccess can mean. */
const fileName = (word: string, { root, folder }: Context): string => resolve(root + folder, word);

export const authReaders: Readers = {
  require(text, context) {
    const words = withoutComment(wordsOf(text));
    const isNegated = words[0]?.toLowerCase() === 'not' && words.shift();
    if (isNegated && !context.allowsNot) throw new Error('"Require not" works only directly inside <RequireAll>');
    const [kind = '', ...values] = words;
    const source = text.replace(/^(not\s+)?\S+\s*/i, '').replace(/^"(.*)"$/s, '$1');
    const requirement = {
      origin: context.origin,
      appliesTo: context.appliesTo,
      check: checkOf(kind.toLowerCase(), values, source),
    };
    context.requirements.push(isNegated ? negated(requirement) : requirement);
  },

  authtype: setting('asksForPassword', (word) => {
    if (!/^(basic|none)$/i.test(word)) throw new Error('only Basic authentication is supported');
    return word.toLowerCase() === 'basic';
  }),
  authname: setting('realm', (word) => word),
  authuserfile: setting('userFile', fileName),
  authgroupfile: setting('groupFile', fileName),
  authzsendforbiddenonfailure: setting('forbidsWrongUser', (word) => isOn(word)),
  authmerging: setting('merging', (word) => {
    if (!/^(and|or|off)$/i.test(word)) throw new Error('it takes And, Or or Off');
    return word.toLowerCase() as 'and' | 'or' | 'off';
  }),
  authbasicprovider(text) {
    if (text.toLowerCase() !== 'file') throw new Error('only the provider "file" is supported');
  },
  authbasicauthoritative: () => {},
  sslrequiressl(_, { set, origin }) {
    set.settings.needsHttps = origin;
  },

  allow: (text, context) =>
    void listsOf(context).allow.push({ appliesTo: context.appliesTo, value: clientsOf(text, context, false) }),
  deny: (text, context) =>
    void listsOf(context).deny.push({ appliesTo: context.appliesTo, value: clientsOf(text, context, true) }),

  order(text, context) {
    const order = withoutComment(wordsOf(text)).join('').toLowerCase();
    if (!/^(allow,deny|deny,allow|mutual-failure)$/.test(order)) throw new Error('it takes allow,deny or deny,allow');
    listsOf(context).deniesByDefault.push({ appliesTo: context.appliesTo, value: order !== 'deny,allow' });
  },

  satisfy(text, context) {
    const [word = ''] = wordsOf(text.toLowerCase());
    if (word !== 'any' && word !== 'all') throw new Error('it takes any or all');
    listsOf(context).satisfiesAny.push({ appliesTo: context.appliesTo, value: word === 'any' });
  },
};

function withoutComment(words: string[]): string[] {
  const at = words.findIndex((word) => word.startsWith('#'));
  return at < 0 ? words : words.slice(0, at);
}

/** `source` is the text that `values` are the words of. */
function checkOf(kind: string, values: string[], source: string): Requirement['check'] {
  const ofUser =
    (holds: (user: string, groupFile: string | undefined) => boolean): Requirement['check'] =>
    ({ user }, groupFile) =>
      user === undefined ? 'needs-user' : holds(user, groupFile) ? 'granted' : 'denied';
  if (kind === 'valid-user') return ofUser(() => true);
  if (values.length === 0 && kind !== 'local') throw new Error(kind ? `"${kind}" needs a value` : 'it needs a value');
  if (kind === 'user') return ofUser((user) => values.includes(user));
  if (kind === 'group')
    return ofUser((user, groupFile) => {
      if (groupFile === undefined) throw new RuleError('a group is required, which needs AuthGroupFile', 403);
      return isInGroup(groupFile, user, values);
    });
  const holds = conditionOf(kind, values, source);
  const asksUser = kind === 'expr' && /%\{REMOTE_USER\}/i.test(source);
  return (state) => (asksUser && state.user === undefined ? 'needs-user' : holds(state) ? 'granted' : 'denied');
}

function conditionOf(kind: string, values: string[], source: string): Condition {
  switch (kind) {
    case 'all':
      if (!/^(granted|denied)$/i.test(values.join(' '))) throw new Error('"all" takes granted or denied');
      return () => values[0]?.toLowerCase() === 'granted';
    case 'ip': {
      const matches = addressTest(values);
      return (state) => matches(state.client);
    }
    case 'local':
      return (state) =>
        /^(127\.|::1$)/.test(state.client) ||
        state.client === state.read(({ peer }) => peer.serverAddress, 'server address');
    case 'host':
      return domainTest(values);
    case 'env':
      return (state) => values.some((name) => state.variable(name) !== undefined);
    case 'method':
      return methodTest(values);
    case 'expr':
      return parseCondition(source);
    default:
      throw new Error(`"Require ${kind}" is not supported`);
  }
}

/** HEAD counts as GET. */
export function methodTest(methods: string[]): Condition {
  const asGet = (method: string): string => (method === 'HEAD' ? 'GET' : method);
  const all = methods.map((method) => asGet(method.toUpperCase()));
  return (state) => all.includes(asGet(state.method.toUpperCase()));
}

function domainTest(names: string[]): Condition {
  const invalid = names.find((name) => !DOMAIN.test(name));
  if (invalid !== undefined) throw new Error(`${invalid} is no address or host name`);
  const domains = names.map((name) => name.toLowerCase());
  return (state) => domains.length > 0 && isInDomains(state, domains);
}

/** What follows Allow or Deny. */
function clientsOf(text: string, { warn }: Context, denies: boolean): Condition {
  const [from = '', ...given] = withoutComment(wordsOf(text));
  if (from.toLowerCase() !== 'from' || given.length === 0) throw new Error('it takes "from" and the clients');
  // Apache takes 10.1.* and "10.1.2.3," for host names, which no client has. They deny what is meant, and allow nothing.
  const words = given.flatMap((word) => {
    const meant = /^[\d.]+(?=(\.\*){1,3},?$|,$)/.exec(word)?.[0];
    if (meant !== undefined && !denies) warn(`${word} allows nobody. Write ${meant}`);
    return meant === undefined ? word : denies ? meant : [];
  });
  if (words.some((word) => word.toLowerCase() === 'all')) return () => true;
  const variables = words.flatMap((word) => {
    const [, not, name] = /^env=(!)?(.+)$/is.exec(word) ?? [];
    return name === undefined ? [] : (state: State) => (state.variable(name) === undefined) === (not !== undefined);
  });
  const rest = words.filter((word) => !/^env=./is.test(word));
  const addresses = rest.filter(networkOf);
  const matches = addresses.length > 0 ? addressTest(addresses) : undefined;
  const isNamed = domainTest(rest.filter((word) => !networkOf(word)));
  return (state) => variables.some((holds) => holds(state)) || matches?.(state.client) || isNamed(state);
}

/** Any one of these directives replaces all those of the folders above. */
function listsOf({ set, origin }: Context): HostLists {
  const known = hostLists.get(set);
  if (known) return known;
  const lists: HostLists = { allow: [], deny: [], deniesByDefault: [], satisfiesAny: [] };
  hostLists.set(set, lists);
  const last = (all: Limited<boolean>, state: State): boolean =>
    all.findLast(({ appliesTo }) => appliesTo(state))?.value ?? false;
  const isIn = (all: Limited<Condition>, state: State): boolean =>
    all.some(({ appliesTo, value }) => appliesTo(state) && value(state));
  set.settings.hostAccess = {
    origin,
    allows: (state) =>
      last(lists.deniesByDefault, state)
        ? isIn(lists.allow, state) && !isIn(lists.deny, state)
        : isIn(lists.allow, state) || !isIn(lists.deny, state),
    satisfiesAny: (state) => last(lists.satisfiesAny, state),
  };
  return lists;
}
