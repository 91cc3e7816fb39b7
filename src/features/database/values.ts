// The kinds of value in [db.mysql] and [db.postgres].
import { resolve } from 'node:path';
import { type Kind, list, parsed } from '../../config/kind.js';
import { duration } from '../../config/values.js';
import { type Dialect, FOR_APPLICATION, FORMS, SSL_MODES, targetOf } from './target.js';

function readUrl(kind: Dialect, base: string, text: string): string | undefined {
  const [url, { scheme, socket }] = [URL.parse(text), FORMS[kind]];
  if (!url || !scheme.test(url.protocol) || !url.hostname || !url.username || url.hash) return undefined;
  // An "@" or a "/" there is the rest of a password that was not encoded.
  if (/.[@/]/.test(url.pathname) || /%00/.test(text)) return undefined;
  for (const [name, value] of [...url.searchParams]) {
    if (name === socket || name === 'sslrootcert') url.searchParams.set(name, resolve(base, value));
    else if (name === 'sslmode' ? !SSL_MODES.some((mode) => mode === value) : !FOR_APPLICATION.includes(name))
      return undefined;
  }
  try {
    return targetOf(kind, url.href) && url.href;
  } catch {
    return undefined;
  }
}

export function databaseUrl(kind: Dialect): Kind<string> {
  return {
    expected: `a URL such as "${kind}://USER:PASSWORD@HOST:${FORMS[kind].port}/DATABASE", with special characters percent-encoded. Its parameters may be ${FORMS[kind].socket}, sslrootcert and sslmode (${SSL_MODES.join(', ')})`,
    schema: (base) => parsed((text) => readUrl(kind, base, text)),
  };
}

export function databaseUrls(kind: Dialect): Kind<string[]> {
  const { expected, schema } = databaseUrl(kind);
  return { expected: `a list, each entry ${expected}`, schema: (base) => list(schema(base)) };
}

/** A shorter one would pass between two checks. */
export const lag: Kind<number> = {
  ...duration,
  expected: 'a duration of at least "1s"',
  schema: (base) => duration.schema(base).refine((ms) => ms >= 1000),
};
