// Redirect and its kin, and what answers in a file's place: indexes, the fallback and error pages.

import { STATUS_CODES } from 'node:http';
import { MAX_INDEX_NAMES } from '../limits.js';
import type { Action, Condition, Template } from '../model.js';
import { Pattern, withGroups } from '../pattern.js';
import { ABSOLUTE_URL, escapePath, qualified } from '../urls.js';
import { type Context, type Readers, ruleOf } from './context.js';
import { parseText } from './expression.js';
import { isOn, wordsOf } from './syntax.js';

const STATUS_WORDS: Record<string, number> = { permanent: 301, temp: 302, seeother: 303, gone: 410 };

export const aliasReaders: Readers = {
  redirect: (text, context) => addRedirect(wordsOf(text), false, context),
  redirectmatch: (text, context) => addRedirect(wordsOf(text), true, context),
  redirectpermanent: (text, context) => addRedirect(['301', ...wordsOf(text)], false, context),
  redirecttemp: (text, context) => addRedirect(['302', ...wordsOf(text)], false, context),

  directoryindex(text, context) {
    const { settings } = context.set;
    const names = wordsOf(text);
    settings.index = /^disabled$/i.test(text) ? [] : [...(settings.index ?? []), ...names].slice(0, MAX_INDEX_NAMES);
    if (settings.index[0] !== 'index.php' && settings.index.length > 0) context.needsAll();
  },

  directoryslash(text, { set }) {
    set.settings.addsSlash = isOn(wordsOf(text)[0]);
  },

  fallbackresource(text, context) {
    const [path] = wordsOf(text);
    if (!path) throw new Error('it takes a path, or "disabled"');
    context.set.settings.fallback = !/^disabled$/i.test(path) && path;
    if (path !== '/index.php') context.needsAll();
  },

  errordocument(text, context) {
    const [status = '', page = ''] = wordsOf(text);
    if (!(status in STATUS_CODES) || page === '') throw new Error('it takes a status, and a path, a URL or a text');
    const { tables } = context.set;
    tables.errorPages ??= {};
    const isPlace = !page.includes(' ');
    tables.errorPages[Number(status)] = /^default$/i.test(page)
      ? 'default'
      : isPlace && page.startsWith('/')
        ? { path: page }
        : isPlace && ABSOLUTE_URL.test(page)
          ? { url: page }
          : { text: page };
    // The router has that fallback by itself.
    if (`${status} ${page}` !== '404 /index.php') context.needsAll();
  },
};

function addRedirect(words: string[], isPattern: boolean, context: Context): void {
  const [first = ''] = words;
  const given = /^\d/.test(first)
    ? Number(first)
    : Object.hasOwn(STATUS_WORDS, first.toLowerCase())
      ? STATUS_WORDS[first.toLowerCase()]
      : undefined;
  const status = given ?? 302;
  if (!(status in STATUS_CODES) || status < 200) throw new Error(`${first} is no status`);
  const isRedirect = status >= 300 && status < 400;
  const rest = words.slice(given === undefined ? 0 : 1);
  const target = isRedirect ? rest.pop() : undefined;
  const [path, extra] = rest;
  if (extra !== undefined || (isPattern && path === undefined))
    throw new Error(`it takes a ${isPattern ? 'pattern' : 'path'}, and for a redirect a URL`);
  if (isRedirect && !(target?.startsWith('/') || ABSOLUTE_URL.test(target ?? '') || isPattern))
    throw new Error('it must lead to a URL, or a path with a slash');

  const [when, location] =
    path === undefined
      ? [() => true, parseText(target ?? '')]
      : isPattern
        ? byPattern(path, target ?? '')
        : byPrefix(path, target ?? '');
  const to: Template = (state) => {
    const url = qualified(location(state), state);
    return state.query && !url.includes('?') ? `${url}?${state.query}` : url;
  };
  const action: Action = isRedirect ? { kind: 'redirect', status, to } : { kind: 'refuse', status };
  if (isRedirect) context.needsAll();
  context.set.redirects.push(ruleOf(context, [action], when));
}

function byPrefix(given: string, target: string): [Condition, Template] {
  const prefix = given.replace(/\/+/g, '/');
  return [
    ({ path }) => path.startsWith(prefix) && (prefix.endsWith('/') || /^(\/|$)/.test(path.slice(prefix.length))),
    ({ path }) => target + escapePath(path.slice(prefix.length)),
  ];
}

function byPattern(source: string, target: string): [Condition, Template] {
  const pattern = new Pattern(source);
  const when: Condition = (state) => {
    const found = pattern.exec(state.path);
    state.groups = found ?? [];
    return found !== undefined;
  };
  return [when, (state) => state.built(withGroups(target, state.groups)).replace(/^[^?#]*/, escapePath)];
}
