// Certificates for localhost, from a CA of this user's own.
import { KeyObject, randomBytes, webcrypto } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import * as x509 from '@peculiar/x509';
import type { KeyPair } from './certificate.js';
import { createFile, readKeyFile, readPair, replaceFile, textOf } from './storage.js';

const ALGORITHM = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' };
const DAY_MS = 86_400_000;
const LEAF_DAYS = 90;
const CA_DAYS = 30 * 365;

function der(tag: number, ...parts: Buffer[]): Buffer {
  const content = Buffer.concat(parts);
  return Buffer.concat([Buffer.of(tag, content.length), content]);
}

/** RFC 5280, 4.2.1.10. Whoever gets the CA's key can vouch for nothing but this machine, so it is safe to trust. */
const LOOPBACK_ONLY = der(
  0x30,
  der(
    0xa0,
    der(0x30, der(0x82, Buffer.from('localhost'))),
    der(0x30, der(0x87, Buffer.of(127, 0, 0, 0, 255, 0, 0, 0))),
    der(0x30, der(0x87, Buffer.alloc(15), Buffer.of(1), Buffer.alloc(16, 255))),
  ),
);

interface Signer {
  name: string;
  keys: webcrypto.CryptoKeyPair;
}

/** Makes the CA in `dir` if there is none, and leaves its certificate in ca.crt for the user to trust. */
export async function issueLocally(domain: string, dir: string): Promise<KeyPair> {
  const path = join(dir, 'ca.pem');
  if (!existsSync(path)) createFile(path, textOf(await makeAuthority()));
  const { cert, key } = readKeyFile(path, readPair) as KeyPair;
  replaceFile(join(dir, 'ca.crt'), cert);
  const authority = new x509.X509Certificate(cert);
  const pkcs8 = x509.PemConverter.decodeFirst(key);
  const privateKey = await webcrypto.subtle.importKey('pkcs8', pkcs8, ALGORITHM, false, ['sign']);
  const publicKey = await authority.publicKey.export(webcrypto);
  return makeLeaf(domain, { name: authority.subject, keys: { privateKey, publicKey } });
}

/** Nobody trusts it. It lets a handshake finish until the CA's certificate has come. */
export function makeStandIn(domain: string): Promise<KeyPair> {
  return makeLeaf(domain, undefined);
}

function makeAuthority(): Promise<KeyPair> {
  return make(`CN=ephpm local CA ${randomBytes(4).toString('hex')}`, CA_DAYS, undefined, [
    new x509.BasicConstraintsExtension(true, 0, true),
    new x509.KeyUsagesExtension(x509.KeyUsageFlags.keyCertSign, true),
    new x509.Extension('2.5.29.30', true, LOOPBACK_ONLY),
  ]);
}

function makeLeaf(domain: string, signer: Signer | undefined): Promise<KeyPair> {
  const addresses = domain === 'localhost' ? ['127.0.0.1', '::1'] : [];
  return make(
    signer ? `O=ephpm, CN=${domain.slice(-64)}` : 'CN=ephpm is waiting for a certificate',
    LEAF_DAYS,
    signer,
    [
      new x509.BasicConstraintsExtension(false, undefined, true),
      new x509.KeyUsagesExtension(x509.KeyUsageFlags.digitalSignature, true),
      new x509.ExtendedKeyUsageExtension([x509.ExtendedKeyUsage.serverAuth]),
      new x509.SubjectAlternativeNameExtension([
        { type: 'dns', value: domain },
        ...addresses.map((value) => ({ type: 'ip' as const, value })),
      ]),
    ],
  );
}

async function make(
  name: string,
  days: number,
  signer: Signer | undefined,
  extensions: x509.Extension[],
): Promise<KeyPair> {
  const keys = await webcrypto.subtle.generateKey(ALGORITHM, true, ['sign', 'verify']);
  const issuer = signer ?? { name, keys };
  const identifiers = [
    await x509.SubjectKeyIdentifierExtension.create(keys.publicKey, false, webcrypto),
    await x509.AuthorityKeyIdentifierExtension.create(issuer.keys.publicKey, false, webcrypto),
  ];
  const certificate = await x509.X509CertificateGenerator.create(
    {
      serialNumber: `01${randomBytes(15).toString('hex')}`,
      subject: name,
      issuer: issuer.name,
      // For a client whose clock is behind.
      notBefore: new Date(Date.now() - DAY_MS),
      notAfter: new Date(Date.now() + days * DAY_MS),
      signingAlgorithm: ALGORITHM,
      publicKey: keys.publicKey,
      signingKey: issuer.keys.privateKey,
      extensions: [...extensions, ...identifiers],
    },
    webcrypto,
  );
  const key = KeyObject.from(keys.privateKey).export({ type: 'pkcs8', format: 'pem' }).toString();
  return { cert: certificate.toString('pem'), key };
}
