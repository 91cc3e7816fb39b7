// A database server, as a URL names it.

import { isIPv6 } from 'node:net';
import { isLoopback } from '../../config/values.js';

export type Dialect = 'mysql' | 'postgres';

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

export function requiresTls({ sslmode }: Target): boolean {
  return sslmode === 'require' || sslmode.startsWith('verify');
}

export function addressOf({ socket, host, port }: Endpoint): string {
  return socket || `${isIPv6(host) ? `[${host}]` : host}:${port}`;
}
