// What the keys of [tls] mean together.
import { isIP } from 'node:net';
import { join } from 'node:path';
import { stateDir } from '../../base/state-dir.js';
import type { Config } from '../../config/load.js';
import type { Settings } from '../../config/schema.js';
import type { SiteConfig } from '../../config/sites.js';
import type { ListenAddress } from '../../config/values.js';

export type TlsSettings = Settings['tls'];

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
export function redirectAddress({ tls, server: { listen } }: Settings): ListenAddress | undefined {
  if (!usesTls(tls) || !tls.http_redirect) return undefined;
  return tls.http_redirect === true ? { host: 'host' in listen ? listen.host : '', port: 80 } : tls.http_redirect;
}

/** Fills in what follows from other keys, and adds to `faults` what does not fit together. */
export function settleTls(settings: Settings, sites: SiteConfig[], origins: Config['origins'], faults: string[]): void {
  const { tls, server } = settings;
  const fault = (key: keyof TlsSettings, text: string): void => void faults.push(`${origins[`tls.${key}`]}: ${text}`);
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
