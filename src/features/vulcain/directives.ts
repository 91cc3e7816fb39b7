// Fields and Preload, as headers and as query parameters.
import { DisplayString, type Item, type Parameters, parseList, serializeItem } from 'structured-headers';
import type { Request } from '../../http/exchange.js';
import { MAX_DEPTH, MAX_DIRECTIVE_BYTES, MAX_SELECTORS } from './limits.js';
import { parsePointer, pointerText, type Step } from './pointer.js';

const DIRECTIVES = ['fields', 'preload'] as const;
type Directive = (typeof DIRECTIVES)[number];

export interface Selector {
  directive: Directive;
  /** Its rest is passed on as it came. */
  isInQuery: boolean;
  steps: Step[];
  parameters: Parameters;
}

const PARAMETER = /^(fields|preload)=(.*)/;

export function selectorsOf({ url = '', headers }: Request): Selector[] {
  const parameters = splitUrl(url).query.split('&').map(parameterOf);
  return DIRECTIVES.flatMap((directive) => {
    const header = String(headers[directive] ?? '');
    const values = parameters.flatMap((one) => (one?.directive === directive ? one.value : []));
    if (header.length + values.join('').length > MAX_DIRECTIVE_BYTES) return [];
    const all = [...parse(directive, header, false), ...values.flatMap((value) => parse(directive, value, true))];
    const allowed = all.filter(({ steps }) => steps.length <= MAX_DEPTH).slice(0, MAX_SELECTORS);
    // With only some of its selectors, Fields would drop values that were asked for.
    return directive === 'fields' && allowed.length < all.length ? [] : allowed;
  });
}

/** An application's own `?fields=id,title` stays. */
export function queryWithoutDirectives(query: string): string {
  const isDirective = (pair: string): boolean => {
    const one = parameterOf(pair);
    return one !== undefined && parse(one.directive, one.value, true).length > 0;
  };
  return query
    .split('&')
    .filter((pair) => !isDirective(pair))
    .join('&');
}

export function withoutDirectives(url: string): string {
  const { path, query } = splitUrl(url);
  const rest = queryWithoutDirectives(query);
  return rest === query ? url : path + (rest && `?${rest}`);
}

/** The values of both directives, for the selectors that came in one form. */
export function valuesOf(selectors: Selector[], inQuery: boolean): Record<string, string> {
  const values: Record<string, string> = {};
  for (const name of DIRECTIVES) {
    const items = selectors.filter(({ directive, isInQuery }) => directive === name && isInQuery === inQuery);
    if (items.length > 0) values[name] = [...new Set(items.map(itemText))].join(', ');
  }
  return values;
}

export function queryOf(selectors: Selector[]): string {
  return String(new URLSearchParams(valuesOf(selectors, true))).replaceAll('*', '%2A');
}

export function withQuery(url: string, added: string): string {
  if (added === '') return url;
  const { path, query, fragment } = splitUrl(url);
  return `${path}?${query && `${query}&`}${added}${fragment}`;
}

function splitUrl(url: string): { path: string; query: string; fragment: string } {
  const [, path = '', query = '', fragment = ''] = /^([^?#]*)\??([^#]*)(.*)/s.exec(url) ?? [];
  return { path, query, fragment };
}

function parameterOf(pair: string): { directive: Directive; value: string } | undefined {
  const directive = PARAMETER.exec(pair)?.[1] as Directive | undefined;
  return directive && { directive, value: new URLSearchParams(pair).get(directive) ?? '' };
}

function parse(directive: Directive, value: string, isInQuery: boolean): Selector[] {
  try {
    return parseList(value).flatMap(([item, parameters]) => {
      const steps = (typeof item === 'string' || item instanceof DisplayString) && parsePointer(String(item));
      const selector = steps && { directive, isInQuery, steps, parameters };
      return selector && canBePassedOn(selector) ? selector : [];
    });
  } catch {
    return [];
  }
}

/** structured-headers writes a few values in a form that it cannot read, which would spoil their whole list. */
function canBePassedOn(selector: Selector): boolean {
  try {
    return parseList(itemText(selector)).length === 1;
  } catch {
    return false;
  }
}

function itemText({ steps, parameters }: Selector): string {
  const pointer = pointerText(steps);
  const item: Item = [/^[ -~]*$/.test(pointer) ? pointer : new DisplayString(pointer), parameters];
  return serializeItem(item);
}
