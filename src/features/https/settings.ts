import { isIP } from 'node:net';
import { join } from 'node:path';
import { z } from 'zod/v3';
import { stateDir } from '../../base/state-dir.js';
import type { Config } from '../../config/config.js';
import type { Settling } from '../../config/feature-config.js';
import { key, optional, type SettingsOf } from '../../config/key.js';
import { type Kind, kind, list, parsed } from '../../config/kind.js';
import * as kinds from '../../config/values.js';
import * as web from '../../config/web-values.js';

const domains = kind(
  'a list of domains with no scheme, port or wildcard, such as ["example.com", "www.example.com"]',
  list(parsed(web.readHost)),
);

const email = kind('an email address', z.string().regex(/^[^\s@,]+@[^\s@,]+$/));

const httpsUrl = kind(
  'an https:// URL',
  z.string().refine((text) => URL.parse(text)?.protocol === 'https:'),
);

const redirectKind: Kind<boolean | kinds.ListenAddress> = {
  expected: 'true, false, or an address such as ":80"',
  write: (value) => (typeof value === 'boolean' ? value : kinds.address.write?.(value)),
  schema: (base) => z.union([kinds.boolean.schema(base), kinds.address.schema(base)]),
};

/** The key itself may have been pasted in the place of its path. */
const mayBeKey: Kind<string[]> = { ...kinds.paths, redact: (paths) => paths };

export const keys = {
  tls: {
    cert: key(kinds.paths, [], 'Serve [HTTPS](https.md) with this PEM file, chain included, or with a list of them.'),
    key: key(mayBeKey, [], "The key of each. Unset, it is in the certificate's file."),
    auto: key(kinds.boolean, false, "Get and renew certificates for `domains`. This accepts the CA's terms."),
    domains: key(domains, [], 'Unset, they are the hosts of the sites, or with none `localhost`.'),
    email: optional(email, 'A contact for the account at the CA.'),
    directory: key(httpsUrl, 'https://acme-v02.api.letsencrypt.org/directory', "The URL of the CA's ACME directory."),
    storage: optional(kinds.path, 'The folder for keys and certificates. Unset, it is `~/.local/state/ephpm/tls`.'),
    http_redirect: optional(
      redirectKind,
      'Where to redirect plain HTTP from: an address, `true` for port 80, or `false`. Unset, it is on for a public CA.',
    ),
  },
};

export type HttpsConfig = Config & SettingsOf<typeof keys>;
export type TlsSettings = HttpsConfig['tls'];

const LOOPBACK_ADDRESSES = ['127.0.0.1', '[::1]'];

export function usesTls({ cert, auto }: TlsSettings): boolean {
  return auto || cert.length > 0;
}

/** No public CA certifies these. */
export function isLocalName(domain: string): boolean {
  return /(^|\.)localhost$/.test(domain);
}

/** Its last part is the version of the format. */
export function storageDir({ storage }: TlsSettings): string {
  return join(storage ?? join(stateDir(), 'tls'), 'v1');
}

/** Where plain HTTP is listened for beside HTTPS, if anywhere. */
export function redirectAddress({ tls, server: { listen } }: HttpsConfig): kinds.ListenAddress | undefined {
  if (!usesTls(tls) || !tls.http_redirect) return undefined;
  return tls.http_redirect === true ? { host: 'host' in listen ? listen.host : '', port: 80 } : tls.http_redirect;
}

/** Fills in what follows from other keys, and adds to `faults` what does not fit together. */
export function settle({ tls, server, sites, origins, unsettled }: HttpsConfig, { faults }: Settling): void {
  if (unsettled.some((name) => name.startsWith('tls.'))) return;
  const fault = (name: keyof TlsSettings, text: string): void => void faults.push(`${origins[`tls.${name}`]}: ${text}`);
  if (tls.key.length > 0 && tls.key.length !== tls.cert.length)
    fault('key', `tls.key needs one file for each of tls.cert. They have ${tls.key.length} and ${tls.cert.length}.`);
  if (tls.http_redirect && !usesTls(tls))
    fault('http_redirect', 'there is no HTTPS to redirect to. Set tls.cert and tls.key, or tls.auto = true.');
  if (tls.domains.length > 0 && !tls.auto && origins['tls.auto'] === 'default')
    fault('domains', 'tls.domains goes with tls.auto = true.');
  if (!tls.auto) return;

  const isAddress = (host: string): boolean => isIP(host) !== 0 || host.startsWith('[');
  if (tls.domains.length === 0) {
    const hosts = sites.flatMap((site) => site.hosts).filter((host) => !host.includes('*') && !isAddress(host));
    tls.domains = hosts.length > 0 ? hosts : ['localhost'];
    Object.defineProperty(origins, 'tls.domains', { value: 'found' });
  }
  // The certificate for localhost has its addresses too.
  tls.domains = [...new Set(tls.domains.map((domain) => (LOOPBACK_ADDRESSES.includes(domain) ? 'localhost' : domain)))];
  for (const domain of tls.domains.filter(isAddress))
    fault('domains', `${domain} is an address, and tls.auto gets certificates for names. Use tls.cert for it.`);
  if (tls.domains.every(isLocalName)) return;

  // The CA must reach port 80, and visitors expect 443.
  tls.http_redirect ??= true;
  if (origins['server.listen'] === 'default') {
    server.listen = { host: '', port: 443 };
    Object.defineProperty(origins, 'server.listen', { value: origins['tls.auto'] });
  }
}
