// The certificates of tls.cert and tls.key.

import { createPrivateKey, X509Certificate } from 'node:crypto';
import { readFileSync, statSync } from 'node:fs';
import { ConfigError, errorCode, errorMessage } from '../../base/errors.js';
import { asDate, checked, KeyMismatch, type KeyPair, validityOf } from './certificate.js';
import type { HttpsConfig } from './settings.js';

export interface GivenPair extends KeyPair {
  /** Starts a message about it. */
  label: string;
}

const MAX_FILE_BYTES = 1 << 20;
const CAUSES: Record<string, string> = {
  ENOENT: 'it does not exist',
  EACCES: 'permission denied',
};

/** Throws a ConfigError with the cause, unless the pair can be used. Its dates are not looked at. */
export function readGivenPair({ tls, origins }: HttpsConfig, index: number): GivenPair {
  const certPath = tls.cert[index] ?? '';
  const keyPath = tls.key[index] ?? certPath;
  const keyOrigin = origins[tls.key.length > 0 ? 'tls.key' : 'tls.cert'];
  const label = `${origins['tls.cert']}: the certificate ${certPath}`;
  const keyLabel = `${keyOrigin}: the key ${keyPath}`;
  const pair = { cert: readPem(certPath, label), key: readPem(keyPath, keyLabel), label };

  // These two name what is wrong with a file by itself.
  checkCertificate(pair);
  checkKey(pair.key, keyLabel, tls.key.length > 0);
  try {
    checked(pair);
  } catch (error) {
    throw new ConfigError(
      error instanceof KeyMismatch
        ? `${keyLabel} does not match the certificate ${certPath}. If that file holds a chain, your own certificate must come first.`
        : `${label} cannot be used: ${errorMessage(error).split(':').at(-1)}.`,
    );
  }
  return pair;
}

/** Why clients would refuse it now, if they would. */
export function expiryFault(pair: GivenPair): string | undefined {
  const { from, to } = validityOf(pair);
  if (to < Date.now()) return `${pair.label} expired on ${asDate(to)}. Renew it, or use tls.auto.`;
  if (from > Date.now()) return `${pair.label} is not valid before ${asDate(from)}. Check this machine's clock.`;
  return undefined;
}

function readPem(path: string, label: string): string {
  let cause: string;
  try {
    const stats = statSync(path);
    if (stats.isFile() && stats.size <= MAX_FILE_BYTES) return readFileSync(path, 'utf8').replace(/^\uFEFF/, '');
    cause = stats.isFile() ? 'it is larger than 1 MB' : 'it is not a file';
  } catch (error) {
    cause = CAUSES[errorCode(error) ?? ''] ?? errorMessage(error);
  }
  throw new ConfigError(`${label} cannot be read: ${cause}.`);
}

function checkCertificate({ cert, label }: GivenPair): void {
  try {
    new X509Certificate(cert);
  } catch {
    if (cert.includes('BEGIN CERTIFICATE-')) throw new ConfigError(`${label} is damaged.`);
    const hint = cert.includes('PRIVATE KEY') ? 'It is a key: are tls.cert and tls.key swapped?' : 'It must be in PEM.';
    throw new ConfigError(`${label} has no "BEGIN CERTIFICATE" line. ${hint}`);
  }
}

function checkKey(pem: string, label: string, hasOwnFile: boolean): void {
  if (/BEGIN ENCRYPTED|Proc-Type: 4,ENCRYPTED/.test(pem))
    throw new ConfigError(`${label} is encrypted. Remove its passphrase with openssl pkey.`);
  try {
    createPrivateKey(pem);
  } catch {
    if (pem.includes('PRIVATE KEY')) throw new ConfigError(`${label} is damaged.`);
    throw new ConfigError(`${label} has no private key in PEM.${hasOwnFile ? '' : ' Set tls.key.'}`);
  }
}
