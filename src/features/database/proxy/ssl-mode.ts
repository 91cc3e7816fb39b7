// Whether a connection to a database has TLS, by libpq's rules for sslmode.

import { errorMessage } from '../../../base/errors.js';
import type { Target } from '../target.js';

/** For each mode, whether its attempts use TLS. */
const ATTEMPTS: Record<Target['sslmode'], boolean[]> = {
  disable: [false],
  allow: [false, true],
  prefer: [true, false],
  require: [true],
  'verify-ca': [true],
  'verify-full': [true],
};

/** A failure that need not happen over the other transport. */
export class TransportFailure extends Error {
  constructor(
    /** `login`: the server has refused the user or the password. `rule`: it does not take them over this transport. */
    readonly stage: 'offer' | 'handshake' | 'rule' | 'login',
    override readonly cause: unknown = new Error('it does not offer TLS'),
  ) {
    super(errorMessage(cause));
  }
}

/** The later a stage, the more it says about what is wrong. */
const STAGES: TransportFailure['stage'][] = ['offer', 'handshake', 'rule', 'login'];

/** Calls `open` once more if the mode allows it. Rejects with the cause of the attempt that came furthest. */
export async function connectBySslMode<T>({ sslmode }: Target, open: (tls: boolean) => Promise<T>): Promise<T> {
  let furthest: TransportFailure | undefined;
  for (const tls of ATTEMPTS[sslmode]) {
    try {
      return await open(tls);
    } catch (error) {
      if (!(error instanceof TransportFailure)) throw error;
      furthest = furthest ? combine(furthest, error) : error;
    }
  }
  throw furthest?.cause;
}

/** A server that wants TLS refuses the second attempt, and only the first says why TLS has failed. */
function combine(first: TransportFailure, second: TransportFailure): TransportFailure {
  const [lesser, greater] =
    STAGES.indexOf(first.stage) > STAGES.indexOf(second.stage) ? [second, first] : [first, second];
  if (lesser.stage === 'handshake' && greater.cause instanceof Error)
    greater.cause.message += `; and with TLS: ${lesser.message}`;
  return greater;
}
