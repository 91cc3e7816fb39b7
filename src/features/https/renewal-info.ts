// ACME Renewal Information, RFC 9773: when the CA would like a certificate to be renewed.
import { AuthorityKeyIdentifierExtension, X509Certificate } from '@peculiar/x509';
import { abortRequestsOn, getJson, retryAfterOf } from './acme-http.js';
import type { KeyPair } from './certificate.js';
import type { RenewalInfo } from './renewal-schedule.js';

/** Section 4.1. Undefined for a certificate that does not name its issuer's key. */
export function certificateId({ cert }: Pick<KeyPair, 'cert'>): string | undefined {
  const certificate = new X509Certificate(cert);
  const keyId = certificate.getExtension(AuthorityKeyIdentifierExtension)?.keyId;
  // In DER, a positive number whose top bit is set starts with a zero byte.
  const serial = certificate.serialNumber.replace(/^[89a-f]/i, '00$&');
  return keyId && [keyId, serial].map((hex) => Buffer.from(hex, 'hex').toString('base64url')).join('.');
}

/** Undefined unless the CA offers renewal information, and can have some for this certificate. */
export async function locateRenewalInfo(
  directory: string,
  pair: KeyPair,
): Promise<{ id: string; url: string } | undefined> {
  const id = certificateId(pair);
  const base = id && (await getJson(directory)).renewalInfo;
  return id && typeof base === 'string' ? { id, url: `${base.replace(/\/$/, '')}/${id}` } : undefined;
}

export async function fetchRenewalInfo(
  directory: string,
  pair: KeyPair,
  signal: AbortSignal,
): Promise<RenewalInfo | undefined> {
  abortRequestsOn(signal);
  const location = await locateRenewalInfo(directory, pair);
  if (!location) return undefined;
  const body = await getJson(location.url);
  const window: Record<string, unknown> = Object(body.suggestedWindow);
  const [start, end] = [Date.parse(String(window.start)), Date.parse(String(window.end))];
  if (!(start < end)) throw new Error('the CA has suggested no valid window');
  const explanation = typeof body.explanationURL === 'string' ? body.explanationURL : undefined;
  return { start, end, explanation, retryAfterMs: retryAfterOf(body) };
}
