// What kinds of value are built from. Each also takes text, since that is all a variable or a flag can give.
import { parse as parseToml } from 'smol-toml';
// Every command loads this, and zod 4 takes four times as long to load.
import { z } from 'zod/v3';

type Schema<T> = z.ZodType<T, z.ZodTypeDef, unknown>;

export interface Kind<T> {
  /** Completes "expected …". */
  expected: string;
  /** `base` is the folder that a relative path starts from. */
  schema(base: string): Schema<T>;
  /** The value as a user would write it, where that differs. */
  write?(value: T): unknown;
  /** For one that may hold a secret: what may be shown of it, as written. An invalid one is not shown at all. */
  redact?(written: unknown): unknown;
}

export function kind<T>(expected: string, schema: Schema<T>, write?: (value: T) => unknown): Kind<T> {
  return { expected, schema: () => schema, ...(write && { write }) };
}

/** A schema for text, or a number taken as text, that `read` understands. */
export function parsed<T>(read: (text: string) => T | undefined): Schema<T> {
  return z.union([z.string(), z.number().finite(), z.boolean()]).transform((input, context) => {
    const value = read(String(input).trim());
    if (value !== undefined) return value;
    context.addIssue({ code: 'custom', message: 'invalid', fatal: true });
    return z.NEVER;
  });
}

/** Lets text spell an array or a table as TOML does. */
export function structured<T>(schema: Schema<T>, otherwise: (text: string) => unknown = (text) => text): Schema<T> {
  return z.preprocess((input) => {
    if (typeof input !== 'string') return input;
    try {
      return /^\s*[[{]/.test(input) ? parseToml(`value = ${input}`).value : otherwise(input);
    } catch {
      return input;
    }
  }, schema);
}

export const line = z.string().regex(/^[^\0\r\n]*$/);

export function list<T>(item: Schema<T>): Schema<T[]> {
  return structured(z.array(item), (text) => text.split(/[\s,]+/).filter(Boolean));
}
