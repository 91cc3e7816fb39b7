// Makes rules of [[rule]] blocks.

import { ConfigError, errorMessage } from '../../base/errors.js';
import { toBytes } from '../../engine/wire.js';
import { networkMatcher } from '../../http/networks.js';
import { pathMatcher, wildcardMatcher } from '../../http/routing/patterns.js';
import { touches } from '../../http/routing/router.js';
import { encodePath } from '../../http/target.js';
import { methodTest } from './htaccess/mod-auth.js';
import { type Action, type Condition, joined, literal, type Rule, type Template } from './model.js';
import { Pattern } from './pattern.js';
import type { Conditions, RuleConfig } from './settings.js';
import type { State } from './state.js';
import { unescaped } from './urls.js';

/** Throws a ConfigError for a pattern that is invalid. */
export function rulesOfBlocks(blocks: RuleConfig[]): { guards: Rule[]; others: Rule[] } {
  const [guards, headers, moves]: [Rule[], Rule[], Rule[]] = [[], [], []];
  for (const block of blocks) {
    const { origin, refuse, password_file: file, realm = 'Restricted' } = block;
    const [fits, isSpared] = [
      conditionOf(block, origin, refuse || file ? 'guard' : 'other'),
      block.unless && conditionOf(block.unless, origin, 'unless'),
    ];
    const when: Condition = (state) => !isSpared?.(state) && fits(state);
    const add = (list: Rule[], ...actions: Action[]): unknown =>
      list.push({ origin, when, actions, next: list === moves ? 'last' : undefined });

    if (refuse) add(guards, { kind: 'refuse', status: refuse });
    if (file) add(guards, { kind: 'password', file: toBytes(file), realm: toBytes(realm) });
    if (block.headers) add(headers, ...Object.entries(block.headers).map(([name, value]) => headerOf(name, value)));
    if (block.rewrite) add(moves, { kind: 'rewrite', to: targetOf(block.rewrite), query: 'append' });
    if (block.redirect) add(moves, { kind: 'redirect', status: block.status ?? 302, to: locationOf(block.redirect) });
  }
  return { guards, others: [...headers, ...moves] };
}

/** Whether the request is one that `matches` names. With `byAnyName`, it also is by the file that it leads to. */
function pathTest(matches: (path: string, state: State) => boolean, byAnyName: boolean): Condition {
  return (state) => {
    const { route, askedPath, site } = state;
    if (byAnyName && route) return touches((path) => matches(path, state), askedPath, route, site);
    // What follows a script's name is the client's to choose, so it earns no exception.
    return matches(route?.kind === 'php' && route.pathInfo !== '' ? route.script : askedPath, state);
  };
}

/** `of` is what it is for: a rule that guards, any other rule, or an exception to one. */
function conditionOf(given: Partial<Conditions>, origin: string, of: 'guard' | 'other' | 'unless'): Condition {
  const { path, regex, method, host, query = {}, header = {}, client, exists } = given;
  const all: Condition[] = [];
  if (path) all.push(pathTest(pathMatcher(path), of !== 'unless'));
  if (method) all.push(methodTest(method));
  if (host) {
    const matches = wildcardMatcher(host);
    all.push((state) => matches(state.read(({ serverName }) => serverName, 'server name')));
  }
  if (client) {
    const matches = networkMatcher(client);
    all.push((state) => matches(state.client));
  }
  for (const [name, wanted] of Object.entries(header)) {
    const matches = valueMatcher(wanted);
    all.push((state) => matches(state.header(name.toLowerCase())));
  }
  for (const [name, wanted] of Object.entries(query)) {
    const matches = valueMatcher(wanted);
    const key = keyOf(toBytes(name));
    all.push((state) =>
      valuesOf(
        state.read(({ target }) => target.query, 'asked query'),
        key,
      ).some(matches),
    );
  }
  if (exists !== undefined) all.push((state) => namesFile(state) === exists);
  if (regex) {
    const matches = regexTest(regex, origin);
    all.push(of === 'other' ? (state) => matches(state.askedPath, state) : pathTest(matches, of === 'guard'));
  }
  return (state) => all.every((holds) => holds(state));
}

/** Letter case counts, since a value may be a secret. */
function valueMatcher(wanted: string): (value: string | undefined) => boolean {
  const matches = wildcardMatcher([toBytes(wanted)], { ignoresCase: false });
  return (value) => value !== undefined && matches(value);
}

function namesFile({ route, askedPath, lookup }: State): boolean {
  return lookup(askedPath) !== undefined || (route?.kind === 'php' && askedPath.startsWith(`${route.script}/`));
}

/** The key in $_GET: PHP reads a.b and "a b" as a_b, and a[b] as a. */
function keyOf(name: string): string {
  const [start = ''] = name.replace(/^ +/, '').split('\0');
  const open = start.indexOf('[');
  return (open >= 0 && start.includes(']', open) ? start.slice(0, open) : start).replace(/[ .[]/g, '_');
}

/** What PHP would see under `key`: the last value, or all those of an array. */
function valuesOf(query: string, key: string): string[] {
  const decoded = (text = ''): string => unescaped(text.replaceAll('+', ' '));
  const pairs = query
    .split('&')
    .map((pair) => pair.split(/=(.*)/s, 2).map(decoded))
    .filter(([name = '']) => keyOf(name) === key);
  return pairs.slice(pairs.at(-1)?.[0]?.includes(']') ? 0 : -1).map(([, value = '']) => value);
}

function regexTest(source: string, origin: string): (path: string, state: State) => boolean {
  try {
    const pattern = new Pattern(toBytes(source));
    return (path, state) => {
      const found = pattern.exec(path);
      if (found) state.groups = found;
      return found !== undefined;
    };
  } catch (error) {
    throw new ConfigError(`${origin}: rule.regex: ${errorMessage(error)}.`);
  }
}

function headerOf(name: string, value: string): Action {
  const change = (): string[] => (value === '' ? [] : [toBytes(value)]);
  return { kind: 'header', edit: { name, value: literal(''), change, always: true } };
}

/** What comes from the request's path is encoded, so that it can add no parameter and no query. */
function targetOf(text: string): Template {
  const parts = toBytes(text)
    .split(/(\$(?:\d|uri|host))/)
    .map((part, index): Template => {
      if (index % 2 === 0) return literal(part);
      if (part === '$host') return (state) => state.read(({ serverName }) => serverName, 'server name');
      return (state) => encodePath(part === '$uri' ? state.askedPath : (state.groups[Number(part.charAt(1))] ?? ''));
    });
  return joined(parts);
}

function locationOf(text: string): Template {
  const target = targetOf(text);
  return (state) => {
    // With two slashes, it would lead to another host.
    const [url = '', fragment = ''] = target(state).replace(/^\/+/, '/').split(/(#.*)/s);
    return (url.includes('?') || state.query === '' ? url.replace(/\?$/, '') : `${url}?${state.query}`) + fragment;
  };
}
