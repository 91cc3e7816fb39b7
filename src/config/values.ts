// The kinds of value a key can hold.

import { isIPv6 } from 'node:net';
import { resolve } from 'node:path';
import { z } from 'zod/v3';
import { homeDir } from '../base/state-dir.js';
import { iniQuantity } from '../engine/settings.js';
import { type Kind, kind, line, list, parsed, structured } from './kind.js';
import { mayHoldSecrets } from './secrets.js';

export function integer(max: number, min = 0): Kind<number> {
  return kind(
    `a whole number from ${min} to ${max}`,
    parsed((text) => (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max ? Number(text) : undefined)),
  );
}

export const boolean = kind(
  'true or false',
  parsed((text) => (/^(true|on|yes|1)$/i.test(text) ? true : /^(false|off|no|0)$/i.test(text) ? false : undefined)),
);

export function oneOf<const T extends string>(...choices: T[]): Kind<T> {
  return kind(
    `one of ${choices.join(', ')}`,
    parsed((text) => choices.find((choice) => choice === text.toLowerCase())),
  );
}

function readSize(text: string): number | undefined {
  const [, amount, prefix = ''] = /^(\d+(?:\.\d+)?) *(?:([kmgt])(?:i?b|i)?|b|bytes?)?$/i.exec(text) ?? [];
  const bytes = Number(amount) * 1024 ** (prefix ? 'kmgt'.indexOf(prefix.toLowerCase()) + 1 : 0);
  // "1.5" alone is a forgotten unit.
  return bytes <= Number.MAX_SAFE_INTEGER && (prefix || Number.isInteger(bytes)) ? Math.ceil(bytes) : undefined;
}

function writeSize(bytes: number): string {
  return iniQuantity(bytes).replace(/[KMG]$/, '$&B');
}

export const size = kind('a size such as "100MB", "512k" or a number of bytes', parsed(readSize), writeSize);

export function sizeWithin(min: number, max: number): Kind<number> {
  const schema = parsed(readSize).refine((bytes) => bytes >= min && bytes <= max);
  return kind(`a size from ${writeSize(min)} to ${writeSize(max)}`, schema, writeSize);
}

export const memoryLimit = kind(
  'a size of at least 2M, such as "256M", or -1 for no limit',
  parsed((text) => (text === '-1' ? -1 : readSize(text))).refine((bytes) => bytes === -1 || bytes >= 2 << 20),
  writeSize,
);

const TIME_UNITS: [RegExp, number][] = [
  [/^(ms|msecs?|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
];
// Node's timers overflow a little later.
const MAX_DURATION_MS = 24 * 86_400_000;

function readDuration(text: string): number | undefined {
  let total = 0;
  const spelled = /^[\d.]+$/.test(text) ? `${text}s` : text.toLowerCase();
  const rest = spelled.replace(/(\d+(?:\.\d+)?) *([a-z]+) */gy, (_, amount: string, unit: string) => {
    total += Number(amount) * (TIME_UNITS.find(([names]) => names.test(unit))?.[1] ?? Number.NaN);
    return '';
  });
  return text !== '' && rest === '' && total <= MAX_DURATION_MS ? Math.round(total) : undefined;
}

/** In milliseconds. */
export const duration = kind(
  'a duration such as "30s", "500ms", "1m30s" or a number of seconds, up to 24 days',
  parsed(readDuration),
  (ms) => (ms % 1000 === 0 ? `${ms / 1000}s` : `${ms}ms`),
);

export const wholeSeconds = kind(
  'whole seconds, such as 30 or "2m", or 0 for no limit',
  parsed(readDuration)
    .transform((ms) => ms / 1000)
    .refine(Number.isInteger),
);

function resolvePath(base: string, text: string): string {
  return resolve(base, text.replace(/^~(?=\/|$)/, homeDir));
}

export const path: Kind<string> = {
  expected: 'a path',
  schema: (base) => line.min(1).transform((text) => resolvePath(base, text)),
};

export const paths: Kind<string[]> = {
  expected: 'a path, or a list of paths',
  schema: (base) => structured(z.array(path.schema(base)), (text) => [text]),
};

export const account = kind(
  'a user, such as "www-data", or "USER:GROUP"',
  z
    .union([z.string(), z.number().finite()])
    .transform(String)
    .pipe(z.string().regex(/^[\w.$@-]+(:[\w.$@-]+)?$/)),
);

export const label = kind('text on one line', line.min(1));

/** With no glob, it is the default one. */
export interface WatchPattern {
  base: string;
  glob?: string | undefined;
}

export const watchPatterns: Kind<WatchPattern[]> = {
  expected: 'true, a glob such as "src/**/*.php", or a list of globs',
  write: (patterns) => patterns.map(({ glob }) => glob ?? true),
  schema: (base) =>
    structured(
      z.preprocess(
        (input) => (input === false ? [] : [input].flat()),
        z.array(
          z
            .union([z.literal(true), line.regex(/^[^!]/)])
            .transform((glob) => (glob === true ? { base } : { base, glob })),
        ),
      ),
      (text) => ({ true: true, false: false })[text] ?? text,
    ),
};

/** An empty host means every interface. */
export type ListenAddress = { host: string; port: number } | { path: string };

export const address: Kind<ListenAddress> = {
  expected: 'an address such as "127.0.0.1:8080", ":8080", "[::1]:8080" or "unix:app.sock"',
  write: (at) => ('path' in at ? `unix:${at.path}` : `${isIPv6(at.host) ? `[${at.host}]` : at.host}:${at.port}`),
  schema: (base) =>
    parsed((text): ListenAddress | undefined => {
      if (/^unix:[^\0]+$/.test(text)) return { path: resolvePath(base, text.slice('unix:'.length)) };
      const [, ipv6, host, port] = /^(?:(?:\[(.+)\]|([\w.-]*)):)?(\d{1,5})$/.exec(text) ?? [];
      if (port === undefined || Number(port) > 65535 || (ipv6 !== undefined && !isIPv6(ipv6))) return undefined;
      return { host: ipv6 ?? host ?? '127.0.0.1', port: Number(port) };
    }),
};

export function isLoopback(address: ListenAddress): boolean {
  return 'path' in address || /^(localhost|127(\.\d{1,3}){3}|::1)$/i.test(address.host);
}

export function isLoopbackUrl(url: string): boolean {
  return /^(unix:|https?:\/\/(127(\.\d+){3}|\[(::1|::ffff:127[\d.]+)\]|([\w-]+\.)*localhost):\d+$)/i.test(url);
}

export const fileNames = kind(
  'a list of file names, such as ["index.php", "index.html"]',
  list(line.regex(/^[^./][^/]*$/)),
);

const TRY_PATH = /^(?=\/|\$uri)(?:[^$?]|\$uri\b)*$/;
const TRY_FALLBACK =
  /^(?:=[45]\d\d|(?=\/|\$uri)(?:[^$?]|\$uri\b)*(?:(?:\?|\$is_args)(?:[^$]|\$(?:uri|args|query_string)\b)*)?)$/;

export const tryFiles = kind(
  'a list of paths that start with / or $uri, such as ["$uri", "$uri/", "/index.php"]; only the last may have a query or be "=404"',
  list(line).refine(
    (entries) =>
      entries.length > 0 &&
      entries.every((entry, i) => (i === entries.length - 1 ? TRY_FALLBACK : TRY_PATH).test(entry)),
  ),
);

export const scalar = z.union([z.string().regex(/^[^\0]*$/), z.number().finite(), z.boolean()]).transform(String);

/** `opcache.enable = 1` is a nested table to TOML, and one name to PHP. */
function flatten(table: object, prefix = ''): [string, unknown][] {
  return Object.entries(table).flatMap(([name, value]: [string, unknown]) =>
    isTable(value) ? flatten(value, `${prefix}${name}.`) : [[prefix + name, value] as [string, unknown]],
  );
}

export function isTable(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof Date);
}

/** Blocks inside a block. Their reader checks their keys. */
export const tables = mayHoldSecrets(
  kind('blocks, each under a heading in double brackets', z.array(z.record(z.string(), z.unknown()))),
);

export const iniSettings = kind(
  'a table of ini settings with one-line values, such as { display_errors = "Off" }, or a list of [name, value] pairs',
  structured(
    z.preprocess(
      (input) => (isTable(input) ? flatten(input) : input),
      z.array(z.tuple([z.string().regex(/^[A-Za-z_][\w.-]*$/), scalar.pipe(line)])),
    ),
  ),
  Object.fromEntries,
);

export const variables = mayHoldSecrets(
  kind(
    'a table of variables, such as { APP_ENV = "production" }',
    structured(z.record(z.string().regex(/^[^=\0]+$/), scalar)),
  ),
);

function readOrigin(text: string): string | undefined {
  if (text === '*') return text;
  return /^[a-z][\w+.-]*:\/\/[^/?#@*\s]+\/?$/i.test(text) && URL.canParse(text)
    ? `${new URL(text).protocol}//${new URL(text).host}`
    : undefined;
}

export const origins = kind(
  'a list of origins with no path, such as ["https://example.com"], or ["*"]',
  list(parsed(readOrigin)),
);
