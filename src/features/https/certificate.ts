import { createPrivateKey, X509Certificate } from 'node:crypto';
import { createSecureContext } from 'node:tls';

/** A certificate with its chain, and its key, in PEM. */
export interface KeyPair {
  cert: string;
  key: string;
}

/** What a serving process needs to speak TLS. The supervisor sends it again whenever it changes. */
export interface TlsState {
  /** The first is for clients that ask for an unknown name. */
  pairs: KeyPair[];
  /** The answer to each ACME challenge that is open, by token. */
  challenges: Record<string, string>;
  /** In hex. Shared, so that any process can resume a session. */
  ticketKeys: string;
}

export class KeyMismatch extends Error {}

/** Throws what a serving process would, if it were given this pair. */
export function checked(pair: KeyPair): KeyPair {
  if (!new X509Certificate(pair.cert).checkPrivateKey(createPrivateKey(pair.key)))
    throw new KeyMismatch('the key does not match the certificate');
  createSecureContext(pair);
  return pair;
}

/** In milliseconds since 1970. */
export function validityOf({ cert }: KeyPair): { from: number; to: number } {
  const { validFrom, validTo } = new X509Certificate(cert);
  return { from: Date.parse(validFrom), to: Date.parse(validTo) };
}

export function asDate(time: number): string {
  return `${new Date(time).toISOString().slice(0, 16).replace('T', ' ')} UTC`;
}
