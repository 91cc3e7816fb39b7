import type { KeyObject } from 'node:crypto';

const RSA = ['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'];
const OF_CURVE: Record<string, string> = { prime256v1: 'ES256', secp384r1: 'ES384', secp521r1: 'ES512' };

/** Undefined if `text` is a shared secret. Throws if it is PEM, and not a key that signs tokens. */
export function publicKeyOf(text: string): { key: KeyObject; algorithms: string[] } | undefined {
  if (!text.includes('-----BEGIN')) return undefined;
  // Not imported, so that `ephpm php` does not load it. The indentation of a TOML or YAML block is no part of PEM.
  const key = process.getBuiltinModule('node:crypto').createPublicKey(text.replace(/^[ \t]+/gm, ''));
  const { modulusLength = 0, namedCurve = '' } = key.asymmetricKeyDetails ?? {};
  const ofCurve = OF_CURVE[namedCurve];
  if (key.asymmetricKeyType === 'rsa' && modulusLength >= 2048) return { key, algorithms: RSA };
  if (key.asymmetricKeyType === 'ed25519') return { key, algorithms: ['EdDSA', 'Ed25519'] };
  if (ofCurve) return { key, algorithms: [ofCurve] };
  throw new Error('unsupported key');
}
