// The links of an OpenAPI file, applied to a response.
import type { Json } from './json.js';
import { MAX_URL_BYTES } from './limits.js';
import type { Step } from './pointer.js';
import type { Mapping } from './relations.js';

/** A parameter's value is these, joined. */
export type Part = { text: string } | { body: Step[] } | { path: string } | { query: string };

export interface Link {
  /** The template of the operation that it leads to, and what that may lie under. */
  path: string;
  bases: string[];
  parameters: { name: string; isInPath: boolean; parts: Part[] }[];
}

/** Plain data, from the supervisor. */
export interface Operation {
  method: string;
  path: string;
  bases: string[];
  /** By "200", "2XX" or "DEFAULT". */
  links: Record<string, Link[]>;
}

export const VARIABLE = /\{([^{}]+)\}/g;

interface Source {
  base: string;
  variables: Map<string, string | undefined>;
  query: URLSearchParams;
  document: Json;
}

export class LinkMap {
  private readonly routes: { operation: Operation; base: string; pattern: RegExp; names: string[] }[];

  constructor(operations: Operation[]) {
    const fixedLength = (path: string): number => path.replace(VARIABLE, '').length;
    const isTemplate = (path: string): number => Number(path.includes('{'));
    this.routes = operations
      .flatMap((operation) => operation.bases.map((base) => ({ operation, base, path: base + operation.path })))
      // /books/new before /books/{id}.json before /books/{id}.
      .sort((a, b) => isTemplate(a.path) - isTemplate(b.path) || fixedLength(b.path) - fixedLength(a.path))
      .map(({ operation, base, path }) => {
        const parts = path.replace(/\/$/, '').split(VARIABLE);
        const source = parts.map((part, i) => (i % 2 ? '([^/]{1,255})' : encoded(part).replace(/\W/g, '\\$&')));
        return { operation, base, pattern: new RegExp(`^${source.join('')}/?$`), names: parts.filter((_, i) => i % 2) };
      });
  }

  mappingFor(
    method: string,
    { pathname, searchParams: query }: URL,
    status: number,
    document: Json,
  ): Mapping | undefined {
    if (pathname.length > MAX_URL_BYTES) return undefined;
    const wanted = method === 'HEAD' ? 'GET' : method;
    const route = this.routes.find(({ operation, pattern }) => operation.method === wanted && pattern.test(pathname));
    const { links: all = {} } = route?.operation ?? {};
    const links = all[status] ?? all['2XX'] ?? all.DEFAULT;
    if (!route || !links?.length) return undefined;
    const values = route.pattern.exec(pathname)?.slice(1).map(decoded) ?? [];
    const source = {
      base: route.base,
      variables: new Map(route.names.map((name, i) => [name, values[i]])),
      query,
      document,
    };
    const anchors = links.flatMap((link) => {
      const pointers = link.parameters.flatMap(({ parts }) =>
        parts.flatMap((part) => ('body' in part ? [part.body] : [])),
      );
      return pointers.map((steps) => ({ link, steps, needs: pointers.length }));
    });
    // A shop's id stands for the shop, rather than for an item whose URL has it too.
    anchors.sort((a, b) => a.needs - b.needs);
    return (keys) => {
      const fits = (step: Step, i: number): boolean => step === null || step === keys[i];
      const found = anchors.flatMap(({ link, steps, needs }) => {
        if (steps.length !== keys.length || !steps.every(fits)) return [];
        const wildcards = keys.filter((_, i) => steps[i] === null);
        const url = urlOf(link, source, wildcards);
        return url === undefined ? [] : { url, needs };
      });
      return found.filter(({ needs }) => needs === found[0]?.needs).map(({ url }) => url);
    };
  }
}

/** `wildcards` are the keys that led to the id. A link's other values come from the same element. */
function urlOf({ path, bases, parameters }: Link, source: Source, wildcards: string[]): string | undefined {
  const query = new URLSearchParams();
  let url = path;
  for (const { name, isInPath, parts } of parameters) {
    const values = parts.map((part) => valueOfPart(part, source, wildcards));
    // Through a buffer, which mends a lone surrogate.
    const value = Buffer.from(values.join('')).toString();
    if (values.includes(undefined)) {
      if (isInPath || parts.some((part) => 'body' in part)) return undefined;
    } else if (!isInPath) query.append(name, value);
    else if (/^\.{0,2}$/.test(value)) return undefined;
    else url = url.replaceAll(`{${name}}`, encodeURIComponent(value));
  }
  return `${bases.includes(source.base) ? source.base : bases[0]}${url}${query.size > 0 ? `?${query}` : ''}`;
}

function valueOfPart(part: Part, { variables, query, document }: Source, wildcards: string[]): string | undefined {
  if ('text' in part) return part.text;
  if ('path' in part) return variables.get(part.path);
  if ('query' in part) return query.get(part.query) ?? undefined;
  let [value, used]: [Json | undefined, number] = [document, 0];
  for (const step of part.body) value = value?.get(step ?? wildcards[used++] ?? '*');
  return value?.id;
}

function encoded(text: string): string {
  return text.replace(/[^!-~]+/g, (characters) => encodeURI(Buffer.from(characters).toString()));
}

export function decoded(text: string): string | undefined {
  try {
    return decodeURIComponent(text);
  } catch {
    return undefined;
  }
}
