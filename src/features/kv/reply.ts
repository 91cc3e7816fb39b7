// The replies of RESP2.

/** A simple string. */
export class Status {
  constructor(readonly text: string) {}
}

/** Thrown or returned. Its text starts with a code, such as ERR. */
export class ReplyError {
  constructor(readonly text: string) {}
}

/** A string is bytes, one latin1 character each. Null is a missing string, and undefined a missing list. */
export type Reply = string | number | bigint | null | undefined | Status | ReplyError | Reply[];

export const OK = new Status('OK');
export const SYNTAX_ERROR = new ReplyError('ERR syntax error');

export function fail(message: string): never {
  throw new ReplyError(`ERR ${message}`);
}

/** Runs a command that may throw its error. */
export function replyOf(run: () => Reply): Reply {
  try {
    return run();
  } catch (error) {
    if (error instanceof ReplyError) return error;
    throw error;
  }
}

export function encode(reply: Reply): string {
  if (typeof reply === 'string') return `$${reply.length}\r\n${reply}\r\n`;
  if (typeof reply === 'number' || typeof reply === 'bigint') return `:${reply}\r\n`;
  if (reply === null) return '$-1\r\n';
  if (reply === undefined) return '*-1\r\n';
  if (Array.isArray(reply)) return `*${reply.length}\r\n${reply.map(encode).join('')}`;
  // An error may quote the client's text.
  return `${reply instanceof Status ? '+' : '-'}${reply.text.replace(/[\r\n]/g, ' ')}\r\n`;
}
