// The links that selectors reach in one document.
import { queryOf, type Selector, withQuery } from './directives.js';
import { encodeString, type Json } from './json.js';
import { MAX_RELATIONS, MAX_URL_BYTES } from './limits.js';
import type { Selection } from './selection.js';

/** The URLs that the value at these keys stands for, by the OpenAPI file. */
export type Mapping = (keys: string[]) => string[];

/** What is passed on to a related document. */
interface Onward {
  rest: Selector[];
  /** Of those that came in a query. */
  query: string;
}

export interface Relation extends Onward {
  /** Path and query. */
  resource: string;
}

export interface Relations {
  /** Each resource once, in the document's order. */
  preloaded: Relation[];
  /** Links that now carry their rest, in the same order. */
  edits: { value: Json; text: string }[];
}

interface Found {
  value: Json;
  place: Selection;
  resource: string;
  isPreloaded: boolean;
  /** Undefined for what may be a plain value, which is never rewritten. */
  written: string | undefined;
}

const SURELY_A_LINK = /^(?:\/|https?:\/\/)\P{Cc}*$/iu;
/** Where a selector says that it is one. A plain word stays a value. */
const RELATIVE_LINK = /^(?=\?|[^/]*\/)[^\s\p{Cc}]*$/u;
/** Unlike N/A or image/png. */
const PLAINLY_RELATIVE = /^(?:\.\.?\/|\?[^?]+=)/;

/** The edits add up to `room` bytes. */
export function relationsIn(
  document: Json,
  root: Selection,
  base: URL,
  mapping: Mapping | undefined,
  room: number,
): Relations {
  // The client chooses the base, and each link would pay for its length.
  const found =
    base.pathname.length > MAX_URL_BYTES ? [] : find(document, root, new URL(base.origin + base.pathname), mapping);
  const places = new Map<string, Set<Selection>>();
  for (const { resource, place, isPreloaded } of found)
    if (isPreloaded) places.set(resource, (places.get(resource) ?? new Set<Selection>()).add(place));

  // The rows of a list share their places, so few of these are worked out.
  const known = new Map<string, Onward>();
  const onwardFrom = (all: Selection[]): Onward => {
    const key = all.map(({ id }) => id).join();
    const onward = known.get(key) ?? merged(all);
    known.set(key, onward);
    return onward;
  };
  const onwards = new Map([...places].map(([resource, all]) => [resource, onwardFrom([...all])]));
  let left = room;
  return {
    preloaded: [...onwards].map(([resource, onward]) => ({ resource, ...onward })),
    edits: found.flatMap(({ value, place, resource, isPreloaded, written }) => {
      if (!written || !place.isKept) return [];
      // The same URL as is pushed, or the client would not use the push.
      const { query } = (isPreloaded && onwards.get(resource)) || onwardFrom([place]);
      left -= query.length;
      return query && left >= 0 ? { value, text: encodeString(withQuery(written, query)) } : [];
    }),
  };
}

/** Undefined for another origin. */
function resourceOf(link: string, base: URL): string | undefined {
  if (link.length > MAX_URL_BYTES || !URL.canParse(link, base.href)) return undefined;
  const { origin, pathname, search } = new URL(link, base);
  const resource = pathname + search;
  // With two slashes it would name a host once it stands alone.
  return origin === base.origin && /^\/(?!\/)/.test(resource) && resource.length <= MAX_URL_BYTES
    ? resource
    : undefined;
}

function find(document: Json, root: Selection, base: URL, mapping: Mapping | undefined): Found[] {
  const found: Found[] = [];
  const keys: string[] = [];
  let tries = 0;

  const consider = (value: Json, place: Selection): void => {
    const isMeant = place.isPreloaded || place.rest.length > 0;
    const text = value.string ?? '';
    const isSure = SURELY_A_LINK.test(text);
    const mapped = (!isSure && mapping?.(keys)) || [];
    const isOwn = isSure || (mapped.length === 0 && isMeant && RELATIVE_LINK.test(text));
    const written = isOwn && (isSure || PLAINLY_RELATIVE.test(text)) ? text : undefined;
    for (const link of isOwn ? [text] : mapped) {
      tries++;
      const resource = resourceOf(link, base);
      if (resource) found.push({ value, place, resource, written, isPreloaded: place.isPreloaded || place.sweeps });
    }
  };
  const visit = (container: Json, outer: Selection): void => {
    if (!outer.sweeps && !outer.rest.some((one) => one.directive === 'preload' || one.isInQuery)) return;
    for (const { key, value } of container.members()) {
      if (tries >= MAX_RELATIONS) return;
      const place = outer.child(key);
      keys.push(key);
      if (value.isContainer) visit(value, place);
      else if (place.isPreloaded || place.sweeps || place.rest.length > 0) consider(value, place);
      keys.pop();
    }
  };
  visit(document, root);
  return found;
}

/** For a resource that is linked from several places. If one of them wants all its fields, it has all. */
function merged(places: Selection[]): Onward {
  const isWhole = places.some((place) => place.isWhole);
  const rest = places.flatMap((place) => place.rest).filter(({ directive }) => directive === 'preload' || !isWhole);
  return { rest, query: queryOf(rest) };
}
