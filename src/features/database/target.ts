// What the keys of [db.mysql] and [db.postgres] mean together.
import { isIPv6 } from 'node:net';
import type { Config } from '../../config/load.js';
import type { Settings } from '../../config/schema.js';
import { isLoopback } from '../kv/settings.js';
import type { Kind as Dialect } from './proxy/statement.js';

export interface Credentials {
  user: string;
  password: string;
}

export const SSL_MODES = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full'] as const;

/** A database server. */
export interface Target extends Credentials {
  kind: Dialect;
  host: string;
  port: number;
  socket: string | undefined;
  database: string;
  sslmode: (typeof SSL_MODES)[number];
  caFile: string | undefined;
  /** That file's text, once it has been read. */
  ca?: string | undefined;
}

/** Where the application connects. */
export type Endpoint = Pick<Target, 'host' | 'port' | 'socket' | 'password'>;

export type ProxyOptions = Settings['db.mysql'] & Settings['db.mysql.replicas'];

const DIALECTS = ['mysql', 'postgres'] as const;
export const FORMS = {
  mysql: { scheme: /^(mysql|mariadb):$/, port: 3306, socket: 'socket' },
  postgres: { scheme: /^(postgres|postgresql|pgsql):$/, port: 5432, socket: 'host' },
};
/** These are for Doctrine, and are passed on in DATABASE_URL. */
export const FOR_APPLICATION = ['serverVersion', 'charset'];

/** Throws if its escapes are malformed. */
export function targetOf(kind: Dialect, text: string): Target {
  const url = new URL(text);
  const query = url.searchParams;
  const [user = '', password = '', database = ''] = [url.username, url.password, url.pathname.slice(1)].map(
    decodeURIComponent,
  );
  const [host, port] = [url.hostname.replace(/^\[|\]$/g, ''), Number(url.port || FORMS[kind].port)];
  const path = query.get(FORMS[kind].socket) ?? undefined;
  const socket = path && kind === 'postgres' ? `${path}/.s.PGSQL.${port}` : path;
  const caFile = query.get('sslrootcert') ?? undefined;
  const usual = caFile ? 'verify-full' : isLoopback({ host, port }) ? 'disable' : 'prefer';
  const sslmode = socket ? 'disable' : ((query.get('sslmode') ?? usual) as Target['sslmode']);
  return { kind, user, password, host, port, socket, database, sslmode, caFile };
}

/** Undefined if there is no proxy. */
export function proxyOf(settings: Settings): { kind: Dialect; url: string; options: ProxyOptions } | undefined {
  for (const kind of DIALECTS) {
    const { url } = settings[`db.${kind}`];
    if (url) return { kind, url, options: { ...settings[`db.${kind}`], ...settings[`db.${kind}.replicas`] } };
  }
  return undefined;
}

export function requiresTls({ sslmode }: Target): boolean {
  return sslmode === 'require' || sslmode.startsWith('verify');
}

export function addressOf({ socket, host, port }: Endpoint): string {
  return socket || `${isIPv6(host) ? `[${host}]` : host}:${port}`;
}

export function checkDatabases(settings: Settings, origins: Config['origins'], faults: string[]): void {
  const chosen = (['db.sqlite.path', 'db.mysql.url', 'db.postgres.url'] as const).filter((key) => key in origins);
  if (chosen[1]) {
    const sections = chosen.map((key) => `[${key.replace(/\.\w+$/, '')}] (${origins[key]})`);
    faults.push(`${origins[chosen[1]]}: only one database may be set, and there are ${sections.join(' and ')}.`);
  }
  for (const kind of DIALECTS) {
    const section = `db.${kind}` as const;
    const { url, listen, min_connections: min, max_connections: max, inject_env } = settings[section];
    const { urls, read_write_split } = settings[`${section}.replicas`];
    const fault = (key: string, text: string): unknown =>
      faults.push(`${origins[`${section}.${key}` as keyof typeof origins]}: ${text}`);
    if (!url) {
      const [set] = Object.keys(origins).filter(
        (key) => key.startsWith(`${section}.`) && origins[key as keyof typeof origins] !== 'default',
      );
      if (set) fault(set.slice(section.length + 1), `[${section}] needs a url.`);
      continue;
    }
    if (min > max && origins[`${section}.min_connections`] !== 'default')
      fault('min_connections', `${section}.min_connections must be at most max_connections (${max}).`);
    if (!isLoopback(listen))
      fault('listen', `the endpoint has no TLS, so ${section}.listen must be loopback or unix:PATH.`);
    if (kind === 'postgres' && 'path' in listen && !/\/\.s\.PGSQL\.\d+$/.test(listen.path))
      fault('listen', 'clients look for a socket with a name such as .s.PGSQL.6432.');
    if (!inject_env && !targetOf(kind, url).password)
      fault(
        'inject_env',
        'the url has no password, so the endpoint gets a random one, which only inject_env passes on.',
      );
    if (read_write_split && urls.length === 0)
      fault('replicas.read_write_split', `there is nowhere to send reads without ${section}.replicas.urls.`);
  }
}

/** For tests, which empty databases. */
export function turnProxyOff(settings: Settings): void {
  for (const kind of DIALECTS) settings[`db.${kind}`].url = undefined;
}
