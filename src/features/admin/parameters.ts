// The schemas of query parameters.
import { z } from 'zod/v3';
import { ConfigError, errorMessage, UserError } from '../../base/errors.js';
import { duration } from '../../config/values.js';

export class HttpError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export const wholeNumber = z
  .string()
  .regex(/^\d{1,15}$/, 'must be a whole number')
  .transform(Number);

/** In milliseconds. */
export const timeWithUnit = z.string().transform((text, context) => {
  const ms = /\d$/.test(text) ? undefined : duration.schema('').safeParse(text).data;
  if (ms === undefined)
    context.addIssue({ code: 'custom', message: 'must be a time with its unit, such as 250ms, 2s or 1h' });
  return ms ?? z.NEVER;
});

/** True if it is there, whatever its value. */
export const presence = z
  .string()
  .optional()
  .transform((text) => text !== undefined);

export const traceQuery = z.object({
  min_duration: timeWithUnit.optional(),
  status: z
    .string()
    .toLowerCase()
    .regex(/^\d(\d\d|xx)$/, 'must be such as 404 or 5xx')
    .optional(),
  sort: z.enum(['time', 'duration'], { message: 'must be time or duration' }).default('time'),
  after: wholeNumber.optional(),
  limit: wholeNumber.default('20'),
  errors: presence,
});

/** Of a parameter that is repeated, the first counts. Throws a UserError that starts with a parameter's name. */
export function parseQuery<Schema extends z.ZodTypeAny>(schema: Schema, given: object): z.output<Schema> {
  const firsts = Object.entries(given).map(([name, value]) => [name, [value].flat()[0]]);
  const { data, error } = schema.safeParse(Object.fromEntries(firsts));
  const [issue] = error?.issues ?? [];
  if (issue) throw new UserError(`${issue.path.join('.')} ${issue.message}.`);
  return data;
}

/** Of those that are text. `schema` is the server's, so that a bad flag is named before any is looked for. */
export function queryOfFlags(flags: object, schema: z.ZodTypeAny): URLSearchParams {
  const query = new URLSearchParams(Object.entries(flags).filter(([, value]) => typeof value === 'string'));
  try {
    parseQuery(schema, Object.fromEntries(query));
  } catch (error) {
    throw new ConfigError(`--${errorMessage(error).replace('_', '-')}`);
  }
  return query;
}
