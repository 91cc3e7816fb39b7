import { X509Certificate } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { ConfigError, errorCode } from '../../base/errors.js';
import type { Driver } from './proxy/driver.js';
import { type DatabaseConfig, proxyOf } from './settings.js';
import { type Target, targetOf } from './target.js';

/** The primary, and then the replicas that are in use, with their certificates read. */
export function targetsOf(config: DatabaseConfig): Target[] {
  const proxy = proxyOf(config);
  if (!proxy) return [];
  const { kind, url, options } = proxy;
  return [url, ...(options.read_write_split ? options.urls : [])].map((one, i) => {
    const target = targetOf(kind, one);
    try {
      const ca = target.caFile && readFileSync(target.caFile, 'utf8');
      return ca === undefined ? target : new X509Certificate(ca) && { ...target, ca };
    } catch (error) {
      const origin = config.origins[`db.${kind}.${i === 0 ? 'url' : 'replicas.urls'}`];
      const fault = /^E[A-Z]+$/.test(errorCode(error) ?? '')
        ? `cannot be read (${errorCode(error)})`
        : 'has no certificate in PEM';
      throw new ConfigError(`${origin}: the sslrootcert ${target.caFile} ${fault}.`);
    }
  });
}

export async function connectTo(target: Target): Promise<Driver> {
  const driver = target.kind === 'mysql' ? import('./proxy/mysql/driver.js') : import('./proxy/postgres/driver.js');
  return (await driver).connect(target);
}
