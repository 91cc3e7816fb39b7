// What can be told from a statement's text. Whatever is in doubt counts as a write.

import { redactSql } from '../../observability/public.js';
import type { Dialect } from '../target.js';
import { DIGEST_CHARACTERS } from './limits.js';
import { LOCAL_FUNCTIONS, PURE_FUNCTIONS } from './pure-functions.js';

export type Kind = Dialect;

/**
 * read: a replica would answer the same. local: it changes nothing, but is about the primary or a transaction.
 * setting: it can be repeated on a replica. diagnostic: it is about the statement before. write: all else.
 */
export type Effect = 'read' | 'local' | 'setting' | 'diagnostic' | 'write';

const MYSQL_SETTING = /(names (\?|\w+)( collate (\?|\w+))?|(session |@@session\.|@@)?(sql_mode|time_zone) ?= ?\?)/;
const SETTING: Record<Kind, RegExp> = {
  mysql: new RegExp(`^(use (\\w+|\`[^\`]+\`)|set ${MYSQL_SETTING.source}(, ?${MYSQL_SETTING.source})*)$`),
  postgres:
    /^set (session )?(names \?|time zone \?|(search_path|client_encoding|timezone|datestyle|application_name)( to | ?= ?)[\w?", ]+)$/,
};
const DIAGNOSTIC =
  /^(show (count\(\*\) )?(warnings|errors)( limit .*)?|select (found_rows\(\)|@@(session\.)?(warning|error)_count)(( as)? \w+)?)$/;
const CONTROL = /^(show\b[^(;]*|deallocate (prepare )?\w+|begin|start transaction|commit|rollback)$/;
const SELECT = /^[( ]*(select|with)\b/i;
const CHANGES =
  /;|:=|(?<!@)@[\w$'"`?]|\b(into|insert|update|delete|merge|share|lock|procedure|nextval|currval|value for)\b/;
/** Each server has these of its own. */
const OWN_TO_SERVER =
  /@@|sql_calc_found_rows|information_schema|performance_schema|\b(mysql|sys)\W?\.|\bpg_|\b(last_value\b(?!\s*\()|is_called|next_not_cached_value)/i;
/** How these are read depends on the server's version, its SQL mode and the character set. */
const AMBIGUOUS = /\\|\/\*[!m]|\/\*.*\/\*/is;

/** In lower case, and without values and comments, unless it is not certain where those end. */
function bare(sql: string, kind: Kind): string {
  const text = AMBIGUOUS.test(sql) ? sql.replace(/\s+/g, ' ').trim() : redactSql(sql, kind);
  return text.toLowerCase().replace(/ ?;$/, '');
}

/** Whatever stands before a bracket as a function's name would. */
function calledIn(text: string): string[] {
  const names = text.replaceAll('*/', '`').match(/(?<![^ (),=<>+*/%|&^~!:[-])[^ (),=<>+*/%|&^~!:[-]+(?= ?\()/g);
  return names ?? [];
}

export function effectOf(sql: string, kind: Kind): Effect {
  const text = bare(sql, kind);
  if (SETTING[kind].test(text)) return /^[ -~\s]*$/.test(sql) ? 'setting' : 'write';
  if (kind === 'mysql' && DIAGNOSTIC.test(text) && !text.includes(';')) return 'diagnostic';
  if (CONTROL.test(text)) return 'local';
  if (!SELECT.test(text) || CHANGES.test(text)) return 'write';
  const others = calledIn(text).filter((name) => !PURE_FUNCTIONS[kind].has(name));
  if (others.some((name) => !LOCAL_FUNCTIONS[kind].has(name))) return 'write';
  return others.length > 0 || OWN_TO_SERVER.test(sql) ? 'local' : 'read';
}

/** Why putting EXPLAIN before it might run something, if it might. */
export function explainFault(sql: string, kind: Kind): string | undefined {
  const text = bare(sql, kind);
  if (!/^[( ]*(select|with|insert|replace|update|delete)\b/.test(text) || text.includes(';'))
    return 'Only a single SELECT, INSERT, UPDATE or DELETE has a plan.';
  // PostgreSQL's planner calls only functions that cannot write. MySQL's calls any, to find a constant.
  const body = text.replace(/^(insert|replace)[^(]*?into \S+ ?\(/, '(');
  const isRisky = (name: string): boolean =>
    name !== 'sleep' && !PURE_FUNCTIONS[kind].has(name) && !LOCAL_FUNCTIONS[kind].has(name);
  const runs = kind === 'mysql' && (calledIn(body).some(isRisky) || /\b(nextval|value for)\b/.test(text));
  return runs ? 'It calls a function that EXPLAIN might run.' : undefined;
}

const LASTING: Record<Kind, RegExp> = {
  mysql: /\bprofiling\b/i,
  postgres:
    /set_config|setseed|dblink|\b(?:re)?set[\s"]+(?:(?:session|local)[\s"]+)?(?:seed\b|\w+[\s"]*\.)|\bload\s*(?:['$?]|e')|\btemp(?:orary)?\s+(?:table|view|seq|rec)|\binto\s+(?:(?:local|global)\s+)?temp|pg_temp/i,
};

/** Whether it may leave something in a backend that a reset does not remove. */
export function lasts(sql: string, kind: Kind): boolean {
  return (
    LASTING[kind].test(sql) || (kind === 'postgres' && /\/\*|--/.test(sql) && LASTING[kind].test(redactSql(sql, kind)))
  );
}

const FOR_ALL =
  /\b(?:(?:create(?:\s+or\s+replace)?|alter|drop|rename)\s+(?:database|schema|role|user|system)\b|(?:grant|revoke)\s.{1,500}?\s(?:to|from)\s|set\s+(?:@@)?(?:global|persist|password|default\s+role)\b)/is;
/** The others may have statements inside them, or in their strings. */
const STARTS_FOR_ALL = new RegExp(`(?:^|;) ?(?:${FOR_ALL.source}|(?:do|execute|prepare|begin not|if|set)\\b)`, 'is');

/** After it, a new connection would differ from those in the pool. Or those would be in its way. */
export function affectsAll(sql: string, kind: Kind): boolean {
  // A visitor's words in a value must not drain the pool.
  return FOR_ALL.test(sql) && STARTS_FOR_ALL.test(redactSql(sql.replace(/\/\*M?!\d*/g, ' '), kind));
}

export function isSelect(sql: string): boolean {
  return SELECT.test(redactSql(sql, 'mysql'));
}

export function normalised(sql: string, kind: Kind): string {
  const text = redactSql(sql.slice(0, DIGEST_CHARACTERS), kind)
    .replace(/\$\d+|-\?/g, '?')
    .replace(/\bpdo_(stmt|crsr)_[\da-f]+/g, 'pdo_$1_?')
    .replace(/\b(in|values?) ?\((?:[?…, ]|null\b)+(?:\)|$)(?: ?, ?(?:\((?:[?…, ]|null\b)*(?:\)|$)|$))*/gi, '$1 (…)');
  return text.replace(/ ?;$/, '');
}
