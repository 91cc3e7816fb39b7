// How PHP reaches a function written in TypeScript: from a thread in the server, or from the CLI through a helper
// process. native/bridge/call.h is PHP's side.
import { BadType, BadValue, describeError, errorCode, errorMessage } from '../base/errors.js';
import { pack } from './pack.js';
import type { Pool } from './pool.js';
import { unpack } from './unpack.js';

export interface HostCall {
  name: string;
  /** A packed list. It is only lent, until the host returns. */
  args: Buffer;
  /** The PHP thread, which makes one call at a time. 0 is the CLI. */
  thread: number;
  pool: Pool | undefined;
  /** 0 outside a request or a message. */
  job: number;
}

export const HostOutcome = { result: 0, failure: 1, badValue: 2, badType: 3, thrown: 4 } as const;

export interface HostReply {
  outcome: number;
  bytes: Buffer;
}

export interface Host {
  /** It never throws or rejects. */
  call(call: HostCall): HostReply | Promise<HostReply>;
  /** For a call that waits for no reply. */
  notice(call: HostCall): void;
}

/** One of ephpm's own. A BadValue becomes a ValueError in PHP, a BadType a TypeError, and the rest a RuntimeException. */
export type HostFunction = (args: unknown[]) => unknown;

/** Passes what is not in `functions` on to `extensions`. */
export function createHost(functions: Record<string, HostFunction>, extensions?: Host): Host {
  return {
    call(call) {
      const own = Object.hasOwn(functions, call.name) ? functions[call.name] : undefined;
      if (own) return runOwn(own, call.args);
      return extensions?.call(call) ?? failureReply(new Error('it works only with ephpm serve'));
    },
    notice: (call) => extensions?.notice(call),
  };
}

async function runOwn(own: HostFunction, args: Buffer): Promise<HostReply> {
  try {
    return { outcome: HostOutcome.result, bytes: pack(await own(unpack(args) as unknown[])) };
  } catch (error) {
    return failureReply(error);
  }
}

export function failureReply(error: unknown): HostReply {
  const { badType, badValue, failure } = HostOutcome;
  const outcome = error instanceof BadType ? badType : error instanceof BadValue ? badValue : failure;
  return { outcome, bytes: Buffer.from(errorMessage(error)) };
}

const MAX_ERROR_TEXT = 64 << 10;

/** For whatever an extension has thrown. */
export function thrownReply(error: unknown): HostReply {
  try {
    const { phpClass, message, code, name, stack } = Object(error) as Record<string, unknown>;
    const text = (value: unknown, otherwise = ''): string =>
      (typeof value === 'string' ? value : otherwise).slice(0, MAX_ERROR_TEXT);
    const fields = [
      text(phpClass),
      text(message ?? String(error)),
      Number.isSafeInteger(code) ? BigInt(code as number) : 0,
      text(name, 'Error'),
      errorCode(error) ?? null,
      text(stack) + causesOf(error),
    ];
    return { outcome: HostOutcome.thrown, bytes: pack(fields) };
  } catch {
    return failureReply(new Error('it threw a value that cannot be read'));
  }
}

const MAX_CAUSES = 4;

/** fetch() says only that it failed, and keeps the reason there. */
function causesOf(error: unknown): string {
  let text = '';
  let { cause } = Object(error) as { cause?: unknown };
  for (let i = 0; cause !== undefined && i < MAX_CAUSES; i++) {
    text += `\nCaused by: ${describeError(cause)}`;
    ({ cause } = Object(cause) as { cause?: unknown });
  }
  return text.slice(0, MAX_ERROR_TEXT);
}
