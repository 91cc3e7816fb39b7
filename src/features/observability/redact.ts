// Takes values and secrets out of what a trace keeps. Any of these texts may have been cut short.

export type Dialect = 'mysql' | 'postgres' | 'sqlite';

const quoted = (mark: string, escapes: boolean): string =>
  `${mark}(?:${escapes ? `\\\\[^]?|[^${mark}\\\\]` : `[^${mark}]`}|${mark}${mark})*(?:${mark}|$)`;
const NUMBER = '(?:0[xb][\\da-f]+|(?:\\d+\\.?\\d*|\\.\\d+)(?:e[+-]?\\d+)?)';

const BLOCK_COMMENT = '/\\*[^]*?(?:\\*/|$)';
/** One that goes deeper takes the rest of the text. */
const nestedComment = (depth: number): string =>
  depth === 0 ? '/\\*[^]*' : `/\\*(?:${nestedComment(depth - 1)}|[^])*?(?:\\*/|$)`;

/** Group 1 is a comment, and group 2 a value. The rest are names, which must not be taken apart. */
function tokens(comments: string[], values: string[], names: string[]): RegExp {
  const comment = comments.join('|');
  return new RegExp(
    `(${comment})|(${[...values, NUMBER].join('|')})|${[...names, '[\\p{L}_$][\\p{L}\\w$]*'].join('|')}`,
    'giu',
  );
}

const TOKENS: Record<Dialect, RegExp> = {
  mysql: tokens(
    ['(?:#|--(?![!-~\\P{ASCII}]))[^\\n]*', BLOCK_COMMENT],
    [`[xbn]?${quoted("'", true)}`, quoted('"', true)],
    ['`[^`]*`'],
  ),
  postgres: tokens(
    ['--[^\\n\\r]*', nestedComment(4)],
    [`e${quoted("'", true)}`, `[xbn]?${quoted("'", false)}`, '(\\$(?:[a-z_]\\w*)?\\$)[^]*?(?:\\3|$)'],
    [quoted('"', false)],
  ),
  sqlite: tokens(
    ['--[^\\n]*', BLOCK_COMMENT],
    // SQLite takes a name that it does not know for a string.
    [
      `x?${quoted("'", false)}`,
      `(?="[^"]*(?:"(?!\\.)|$))(?<=[=<>]\\s*|\\blike\\s*|(?:\\bvalues|\\bin|\\)\\s*,)\\s*\\([^)]*)${quoted('"', false)}`,
    ],
    [quoted('"', false), '`[^`]*`', '\\[[^\\]]*\\]'],
  ),
};

export function redactSql(sql: string, dialect: Dialect): string {
  return sql
    .replace(TOKENS[dialect], (token, comment?: string, value?: string) => (comment ? ' ' : value ? '?' : token))
    .replace(/\s+/g, ' ')
    .replace(/\?(?: ?, ?\?){3,}/g, '?, ?, …')
    .trim();
}

/** These say which code runs. */
const ROUTING_PARAMETER = /^(action|page|route|rest_route|wc-ajax)=[\w/%.-]{0,80}$/;
/** A long run of letters and digits, a UUID, or an email address. */
const SECRET_SEGMENT =
  /(?=[a-z]{0,15}\d)(?=\d{0,15}[a-z])[a-z\d]{16}|[a-z]{24}|[\da-f]{8}-[\da-f]{4}-|@|%40|^[^;]*;.*=/i;
const MIXED_CASE_TOKEN = /^(?=.*[a-z])(?=.*[A-Z])(?=.*\d)[\w:=+-]{20,}$/;

/** A password may have an unescaped slash, so what is no host and port is skipped up to a later "@". */
const URL_PARTS =
  /^(?:([a-z][\w+.-]*:\/\/)(?:.*?@)??((?:\[[^\]@]*\]|[^/?#@:&=]*)(?::\d+)?)(?![^/?#]))?([^?#]*)(?:\?([^#]*))?/is;

export function redactUrl(url: string): string {
  const [, scheme = '', host = '', path = '', query] = URL_PARTS.exec(url) ?? [];
  const mask = (part: string): string => (SECRET_SEGMENT.test(part) || MIXED_CASE_TOKEN.test(part) ? '…' : part);
  const parameter = (pair: string): string =>
    ROUTING_PARAMETER.test(pair)
      ? pair
      : pair.includes('=')
        ? `${mask(pair.slice(0, pair.indexOf('=')))}=…`
        : mask(pair);
  const rest = query === undefined ? '' : `?${query.split('&').map(parameter).join('&')}`;
  return scheme + host + path.split('/').map(mask).join('/') + rest;
}

/** As a function's argument, where it may have spaces, and anywhere else. */
const URL_IN_TEXT = /(?<=\w\()[a-z][\w+.-]{0,20}:\/\/.*?(?=\): |$)|\b[a-z][\w+.-]{0,20}:\/\/[^\s"]*(?<![').,`])/gim;
/** Anywhere in a message. */
const FROM_DRIVER = /SQL|PDO|\bmysqli|\bpg_|database error/;
/** In its type, or before its first quotation: `Undefined array key "database"` is PHP's own. */
const NAMES_DATABASE =
  /sql|\bpdo|pdoexception|\bpg_|database|\b(?:db|dbal|wpdb)\b|mariadb|postgres|query(?: failed|exception| error)/i;
/** What MySQL, PostgreSQL and SQLite say before a value, for a message that an application has passed on bare. */
const DATABASE_WORDING =
  /duplicate (?:entry|key)|incorrect [\w ]{1,30} value|invalid input (?:syntax|value)|violates [\w -]{1,30} constraint|at or near|unrecognized token|malformed \w+ literal|out of range|": syntax error/i;
/** A file's name says nothing of where an error is from. */
const PATHS = /(?<![\w/])\/[^\s'"]+/g;
/** And all after it. PostgreSQL's translations have their own marks. */
const QUOTATION = /(['"«»„“「]).*/s;
/** Where a driver or a framework goes on with the statement, or with the row. */
const DETAILS = / \((?:Connection|SQL):.*| for query .*|\s*\b(?:DETAIL:|Key \(|Failing row ).*|\n.*/is;

/** Databases quote values in their errors, and an uncaught exception's stack trace may have arguments. */
export function redactMessage(level: string, message: string): string {
  const text = message
    .replace(/\nStack trace:.*/s, '')
    .replace(URL_IN_TEXT, redactUrl)
    .replace(/(&[\w-]+=)[^\s&)"…]+/g, '$1…');
  const opening = `${level} ${text.replace(QUOTATION, '').replace(PATHS, '')}`;
  if (!NAMES_DATABASE.test(opening) && !FROM_DRIVER.test(text) && !DATABASE_WORDING.test(text)) return text;
  const [, start = '', place = ''] = /^(.*?)( in \/\S*:\d+)?$/s.exec(text) ?? [];
  return start.replace(DETAILS, '').replace(QUOTATION, '$1…') + place;
}
