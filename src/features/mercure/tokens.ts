import { createSecretKey, type KeyObject } from 'node:crypto';
import { errors, jwtVerify } from 'jose';
import type { Request } from '../../http/exchange.js';
import { publicKeyOf } from './jwt-key.js';
import { MAX_CLAIMED_SELECTORS } from './limits.js';
import { Refusal } from './refusal.js';
import { Selector } from './selector.js';

export interface Token {
  text: string;
  /** A browser sends it by itself, whichever page makes the request. */
  inCookie: boolean;
}

export interface Rights {
  /** Undefined if the token has no such claim. */
  selectors: Selector[] | undefined;
  /** In milliseconds since 1970. */
  expires: number;
}

const COOKIE = /(?:^|;)\s*mercureAuthorization="?([^";]*)/;

/** The protocol's order. Another kind of Authorization header is for a proxy, or the site. */
export function tokenOf({ headers }: Request, inQuery: string | undefined): Token | undefined {
  const text = /^Bearer(?: +|$)(.*)/i.exec(headers.authorization ?? '')?.[1] ?? inQuery;
  if (text !== undefined) return { text, inCookie: false };
  const cookie = COOKIE.exec(headers.cookie ?? '')?.[1]?.trim();
  return cookie ? { text: cookie, inCookie: true } : undefined;
}

/** Checks the tokens of publishers, or of subscribers. */
export class Verifier {
  private readonly key: KeyObject;
  /** The key decides them, so that a public key can never be taken for a secret. */
  private readonly algorithms: string[];

  constructor(
    key: string,
    private readonly claim: 'publish' | 'subscribe',
  ) {
    const found = publicKeyOf(key);
    this.key = found?.key ?? createSecretKey(key, 'utf8');
    this.algorithms = found?.algorithms ?? ['HS256', 'HS384', 'HS512'];
  }

  /** Throws a Refusal, which never quotes the token. */
  async rightsOf({ text }: Token): Promise<Rights> {
    const { payload } = await jwtVerify(text, this.key, { algorithms: this.algorithms }).catch((error) => {
      throw new Refusal(401, `The token ${this.faultOf(error)}.`);
    });
    const claims = payload['https://mercure.rocks/'] ?? payload.mercure;
    const list = (claims as Record<string, unknown> | null | undefined)?.[this.claim] ?? undefined;
    const expires = (payload.exp ?? Number.POSITIVE_INFINITY) * 1000;
    if (list === undefined) return { selectors: undefined, expires };
    if (!Array.isArray(list) || list.length > MAX_CLAIMED_SELECTORS || list.some((one) => typeof one !== 'string')) {
      throw new Refusal(401, `The claim mercure.${this.claim} must list up to ${MAX_CLAIMED_SELECTORS} selectors.`);
    }
    return { selectors: list.map((one: string) => new Selector(one)), expires };
  }

  private faultOf(error: unknown): string {
    if (error instanceof errors.JWTExpired) return 'has expired';
    if (error instanceof errors.JWTClaimValidationFailed) return `is not valid yet, or has a bad "${error.claim}"`;
    if (error instanceof errors.JOSEAlgNotAllowed) return `must be signed with ${this.algorithms.join(' or ')}`;
    return error instanceof errors.JWSSignatureVerificationFailed
      ? 'is signed with another key'
      : 'is not a signed JWT';
  }
}
