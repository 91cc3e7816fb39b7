import { inspect } from 'node:util';

/** A failure that the user can act on. Its message is printed as it is, with no stack trace. */
export class UserError extends Error {
  readonly exitCode: number = 1;
}

/** Invalid configuration or usage. */
export class ConfigError extends UserError {
  override readonly exitCode = 2;
}

/** A value that a script or a client has passed. The message is a clause, to follow a function's name. */
export class BadValue extends UserError {}

/** The same, where it is the value's type that is wrong. */
export class BadType extends UserError {}

export function asSentence(clause: string): string {
  return `${clause.replace(/^[a-z]+ /, (word) => word.charAt(0).toUpperCase() + word.slice(1))}.`;
}

/** For a command whose UserErrors may be clauses. */
export async function asSentences(work: () => Promise<void>): Promise<void> {
  try {
    await work();
  } catch (error) {
    if (error instanceof UserError && !/[.?]$/.test(error.message)) error.message = asSentence(error.message);
    throw error;
  }
}

export function errorCode(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}

export function errorMessage(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** With its stack, for an error in a user's code. */
export function describeError(error: unknown): string {
  return error instanceof Error && error.stack ? error.stack : inspect(error);
}

/** An error on its way to another process. */
export interface Failure {
  error: string;
  exitCode: number;
}

export function failureOf(error: unknown): Failure {
  return { error: errorMessage(error), exitCode: error instanceof UserError ? error.exitCode : 1 };
}

export function errorOf({ error, exitCode }: Failure): UserError {
  return exitCode === 2 ? new ConfigError(error) : new UserError(error);
}

/** For a call into an addon, whose errors are clauses. */
export function withUserErrors<T>(work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw error instanceof UserError ? error : new UserError(asSentence(errorMessage(error)));
  }
}
