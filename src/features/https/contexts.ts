import { X509Certificate } from 'node:crypto';
import { Socket } from 'node:net';
import { createSecureContext, type SecureContext, type SecureContextOptions, TLSSocket } from 'node:tls';
import type { KeyPair } from './certificate.js';

/** For TLS 1.2, only what has forward secrecy and what HTTP/2 allows. TLS 1.3 has nothing else. */
export const PROTOCOL_OPTIONS: SecureContextOptions = {
  minVersion: 'TLSv1.2',
  ciphers: 'TLS_AES_128_GCM_SHA256:TLS_AES_256_GCM_SHA384:TLS_CHACHA20_POLY1305_SHA256:ECDHE+AESGCM:ECDHE+CHACHA20',
  honorCipherOrder: true,
};

export const ALPN_PROTOCOLS = ['h2', 'http/1.1', 'http/1.0'];

/** Picks the certificate for the name that a client asks for. */
export class Contexts {
  private readonly byName = new Map<string, SecureContext>();
  private readonly byCert = new Map<string, { names: string[]; context: SecureContext }>();

  private readonly first: SecureContext | undefined;

  /** Where several have a name, the first wins. What `earlier` has read is not read again. */
  constructor(pairs: KeyPair[], earlier: Contexts | undefined) {
    for (const pair of pairs) {
      const known = earlier?.byCert.get(pair.cert) ?? {
        names: namesOf(pair),
        context: contextOf(pair),
      };
      this.byCert.set(pair.cert, known);
      this.first ??= known.context;
      for (const name of known.names) if (!this.byName.has(name)) this.byName.set(name, known.context);
    }
  }

  /** A certificate's wildcard stands for one label. */
  find(serverName: string): SecureContext | undefined {
    const name = serverName.toLowerCase().replace(/\.$/, '');
    return this.byName.get(name) ?? this.byName.get(name.replace(/^[^.]+/, '*')) ?? this.first;
  }
}

/**
 * For a client that asks for no name. Node adds the certificate that SNI picks to this one, instead of replacing it, and
 * OpenSSL then prefers any kind of key to RSA. So only an RSA certificate here can never hide the one that was picked.
 */
export function basePair(pairs: KeyPair[]): KeyPair | undefined {
  return pairs.find(({ cert }) => new X509Certificate(cert).publicKey.asymmetricKeyType === 'rsa') ?? pairs[0];
}

function contextOf(pair: KeyPair): SecureContext {
  const secureContext = createSecureContext({ ...PROTOCOL_OPTIONS, ...pair });
  // Node.js 24.16 agrees on no protocol with a context from SNI, unless a server's socket has been made with it.
  new TLSSocket(new Socket(), { isServer: true, secureContext, ALPNProtocols: ALPN_PROTOCOLS }).destroy();
  return secureContext;
}

function namesOf({ cert }: KeyPair): string[] {
  const { subjectAltName, subject = '' } = new X509Certificate(cert);
  const names = subjectAltName?.match(/(?<=(?:^|, )DNS:)[^,]+/g) ?? subject.match(/(?<=^CN=).+/gm) ?? [];
  return names.map((name) => name.toLowerCase());
}
