// What is left out when a configuration is shown.
import type { Kind } from './kind.js';

const REDACTED = '(redacted)';
const SECRET_NAME = /secret|pass|pwd|(?<![a-z])pw(?![a-z])|token|key|salt|credential|private|auth|dsn|cert|webhook/i;
/** Long, with no spaces, and letters mixed with digits. */
const LOOKS_RANDOM = /^(?![/.~])(?=.*\d)(?=.*[a-z])[\w+/=:-]{24,}$/i;

export function secret<T>(kind: Kind<T>): Kind<T> {
  return { ...kind, redact: () => REDACTED };
}

/** For text, or a list or a table of it, of which only the secret parts are left out. */
export function mayHoldSecrets<T>(kind: Kind<T>): Kind<T> {
  return { ...kind, redact: withoutSecrets };
}

export function withoutSecrets(written: unknown, name = ''): unknown {
  if (typeof written === 'string') return withoutSecret(name, written);
  if (typeof written !== 'object') return written;
  if (Array.isArray(written)) return written.map((one) => withoutSecrets(one));
  return Object.fromEntries(Object.entries(Object(written)).map(([name, one]) => [name, withoutSecrets(one, name)]));
}

function withoutSecret(name: string, text: string): string {
  if (
    SECRET_NAME.test(name) ||
    LOOKS_RANDOM.test(text) ||
    text.includes('-----BEGIN') ||
    (/^\s*[[{]/.test(text) && SECRET_NAME.test(text))
  )
    return REDACTED;
  return text
    .replace(/(?<=:\/\/).*(?=@)/s, REDACTED)
    .replace(/(?<=^|[?&;: ])([\w[\]]+)=[^&; ]*/g, (pair, field: string) =>
      SECRET_NAME.test(field) ? `${field}=${REDACTED}` : pair,
    );
}
