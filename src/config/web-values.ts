// The kinds of value that describe hosts, networks, paths and headers.

import { isIP } from 'node:net';
import { domainToASCII } from 'node:url';
import { z } from 'zod/v3';
import { type Kind, kind, line, list, parsed, structured } from './kind.js';
import { mayHoldSecrets } from './secrets.js';
import { duration, isTable, oneOf, scalar } from './values.js';

export function someOf<const T extends string>(...choices: T[]): Kind<T[]> {
  return kind(`a list of some of ${choices.join(', ')}`, list(oneOf(...choices).schema('')));
}

export const period: Kind<number> = {
  ...duration,
  expected: 'a duration above zero, such as "1s" or "10m"',
  schema: (base) => duration.schema(base).refine((ms) => ms > 0),
};

function readNetwork(text: string): string | undefined {
  const [, ip = '', bits] = /^([\da-f.:]+)(?:\/(\d{1,3}))?$/i.exec(text) ?? [];
  return isIP(ip) !== 0 && Number(bits ?? 0) <= (isIP(ip) === 4 ? 32 : 128) ? text : undefined;
}

export const networks = kind(
  'a list of addresses or CIDR ranges, such as ["10.0.0.0/8", "::1"]',
  list(parsed(readNetwork)),
);

/** As a client would send it: in lower case and Punycode, with an IPv6 address in brackets. */
export function readHost(text: string): string | undefined {
  if (isIP(text.replace(/^\[(.*)\]$/, '$1')) === 6) return URL.parse(`http://[${text.replace(/[[\]]/g, '')}]`)?.host;
  const host = /[/:?#@\\]/.test(text) ? '' : domainToASCII(text).replace(/\.$/, '');
  return /^[\w-]{1,63}(\.[\w-]{1,63})*$/.test(host) && host.length <= 240 ? host : undefined;
}

function readHostPattern(text: string): string | undefined {
  if (text === '*') return text;
  if (!text.startsWith('*.')) return readHost(text);
  const parent = readHost(text.slice(2));
  return parent && `*.${parent}`;
}

export const hosts = kind(
  'a list of host names with no scheme or port, such as ["example.com", "*.example.com"]',
  list(parsed(readHostPattern)),
);

const MAX_ALTERNATIVES = 256;
const PATTERN = /^(?![!~^])(?:[^{}?[\]\\\p{Cc}]|\{[^{}?[\]\\\p{Cc}]*\})+$/u;

/** Each `{a,b}` and each `**` multiplies what has to be tried. */
function isPathPattern(text: string): boolean {
  const counts = (text.match(/\{[^}]*\}|\*\*/g) ?? []).map((part) => (part === '**' ? 2 : part.split(',').length));
  return PATTERN.test(text) && !/(^|\/)\.\.?\//.test(text) && counts.reduce((a, b) => a * b, 1) <= MAX_ALTERNATIVES;
}

const pathPattern = z.string().refine(isPathPattern);

export const pathPatterns = kind(
  'a list of paths inside the site, with * and {a,b} as the only wildcards, such as ["wp-content/uploads/*.php"]',
  structured(z.array(pathPattern), (text) => text.split(/[\s,]+(?![^{]*\})/).filter(Boolean)),
);

const headerText = z
  .string()
  .trim()
  .regex(/^\P{Cc}*$/u);
/** These are the server's to set, for each response. */
const FRAMING =
  /^(connection|content-(encoding|length|range)|date|keep-alive|te|trailer|transfer-encoding|upgrade|x-request-id)$/i;
export const isFramingHeader = (name: string): boolean => FRAMING.test(name);

const headerName = z
  .string()
  .regex(/^[\w!#$%&'*+.^`|~-]+$/)
  .refine((name) => !isFramingHeader(name));

export const headers = kind(
  'a table of headers with one-line values, such as { X-Frame-Options = "DENY" }, and none that frames the response',
  structured(z.record(headerName, scalar.pipe(headerText))),
);

/** In the order in which they are tried. */
export const cacheRules = kind<[pattern: string, value: string][]>(
  'a value such as "max-age=3600", or a table of them by quoted pattern, such as { "*.css" = "max-age=3600", "2026/" = "no-cache" }',
  structured(
    z.preprocess(
      (input) => (isTable(input) ? Object.entries(input) : [['*', input]]),
      // JavaScript would move a key that is a number to the front.
      z.array(z.tuple([pathPattern.refine((text) => !/^\d+$/.test(text)), headerText])),
    ),
  ),
  (rules) =>
    Object.fromEntries(rules.filter(([pattern], at) => rules.findIndex(([first]) => first === pattern) === at)),
);

export const siteWorker = mayHoldSecrets(
  kind(
    'a script, the name of a [[worker]], or a table such as { file = "public/index.php", num = 4 }',
    z.union([line.min(1), z.record(z.string(), z.unknown())]),
  ),
);
