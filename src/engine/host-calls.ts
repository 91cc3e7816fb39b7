// How PHP reaches a function written in TypeScript: from a thread in the server, or from the CLI through a helper
// process. native/functions/host.h is PHP's side.
import { BadValue, errorMessage, UserError } from '../errors.js';

/** A BadValue becomes a ValueError in PHP, and any other error a RuntimeException. */
export type HostFunction = (args: unknown) => Promise<string>;

export interface HostFunctions {
  mercure_publish: HostFunction;
}

export const HostOutcome = { result: 0, failure: 1, badValue: 2 } as const;

export interface HostReply {
  outcome: number;
  text: string;
}

/** `args` is JSON. It never rejects. */
export async function callHost(functions: HostFunctions, name: string, args: Buffer): Promise<HostReply> {
  try {
    if (!Object.hasOwn(functions, name)) throw new UserError('there is no such function');
    const text = await functions[name as keyof HostFunctions](JSON.parse(args.toString()));
    return { outcome: HostOutcome.result, text };
  } catch (error) {
    return {
      outcome: error instanceof BadValue ? HostOutcome.badValue : HostOutcome.failure,
      text: errorMessage(error),
    };
  }
}
