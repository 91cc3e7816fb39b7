// What kinds of value are built from. Each also takes text, since that is all a variable or a flag can give.
import { parse as parseToml } from 'smol-toml';
import { z } from 'zod';

export interface Kind<T> {
  /** Completes "expected …". */
  expected: string;
  /** `base` is the folder that a relative path starts from. */
  schema(base: string): z.ZodType<T>;
  /** The value as a user would write it, where that differs. */
  write?(value: T): unknown;
}

export function kind<T>(expected: string, schema: z.ZodType<T>, write?: (value: T) => unknown): Kind<T> {
  return { expected, schema: () => schema, ...(write && { write }) };
}

/** A schema for text, or a number taken as text, that `read` understands. */
export function parsed<T>(read: (text: string) => T | undefined): z.ZodType<T> {
  return z.union([z.string(), z.number(), z.boolean()]).transform((input, context) => {
    const value = read(String(input).trim());
    if (value !== undefined) return value;
    context.addIssue({ code: 'custom', message: 'invalid' });
    return z.NEVER;
  });
}

/** Lets text spell an array or a table as TOML does. */
export function structured<T>(
  schema: z.ZodType<T>,
  otherwise: (text: string) => unknown = (text) => text,
): z.ZodType<T> {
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

export function list<T>(item: z.ZodType<T>): z.ZodType<T[]> {
  return structured(z.array(item), (text) => text.split(/[\s,]+/).filter(Boolean));
}
