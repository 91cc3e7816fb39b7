// The variables that point an application at its database.

import { basename, dirname } from 'node:path';
import type { Variables } from '../../engine/addon.js';
import { type DatabaseConfig, proxyOf } from './settings.js';
import { sqliteVariables } from './sqlite.js';
import { addressOf, FOR_APPLICATION, requiresTls, type Target, targetOf } from './target.js';

export function databaseVariables(config: DatabaseConfig): Variables {
  const proxy = proxyOf(config);
  if (!proxy) return sqliteVariables(config);
  const { kind, url, options } = proxy;
  if (!options.inject_env) return {};
  const target = targetOf(kind, url);
  // No variable turns TLS on for MySQL, and a refused connection is better than one in the clear.
  const needsTls = kind === 'mysql' && requiresTls(target);
  const { listen } = options;
  const endpoint =
    config.dbEndpoint ?? (needsTls && ('path' in listen ? { socket: listen.path } : { ...listen, socket: '' }));
  const local = endpoint && { ...target, ...endpoint, sslmode: 'disable' as const, caFile: undefined };
  return variablesOf(local || target, new URL(url));
}

function variablesOf(target: Target, given: URL): Variables {
  const { kind, user, password, database, socket, sslmode, caFile } = target;
  const isMysql = kind === 'mysql';
  const port = socket && !isMysql ? Number(basename(socket).split('.').at(-1)) : target.port;
  // To PHP's MySQL drivers, "localhost" is a socket.
  const tcpHost = isMysql && target.host === 'localhost' ? '127.0.0.1' : target.host;
  const host = !socket ? tcpHost : isMysql ? 'localhost' : dirname(socket);
  const address = addressOf({ ...target, socket: undefined, host: socket ? 'localhost' : host, port });
  const query = new URLSearchParams([...given.searchParams].filter(([name]) => FOR_APPLICATION.includes(name)));
  if (socket) query.set(isMysql ? 'unix_socket' : 'host', isMysql ? socket : host);
  if (!isMysql) query.set('sslmode', sslmode);
  if (!isMysql && caFile) query.set('sslrootcert', caFile);
  const [who, name] = [[user, password].map(encodeURIComponent).join(':'), encodeURIComponent(database)];
  // Symfony would take %2Frun% for the name of a parameter.
  const search = query.size > 0 ? `?${query}`.replaceAll('%2F', '/') : '';
  const rest = `//${who}@${address}/${name}${search}`;
  const driver = isMysql ? given.protocol.slice(0, -1) : 'pgsql';
  return {
    DB_CONNECTION: driver,
    DB_HOST: host,
    DB_PORT: String(port),
    DB_SOCKET: (isMysql && socket) || '',
    DB_DATABASE: database,
    DB_USERNAME: user,
    DB_PASSWORD: password,
    DATABASE_URL: `${isMysql ? 'mysql' : 'postgresql'}:${rest}`,
    // In Laravel this one would win over the others.
    DB_URL: `${driver}:${rest}`,
    ...(isMysql && {
      WORDPRESS_DB_HOST: socket ? `localhost:${socket}` : address,
      WORDPRESS_DB_NAME: database,
      WORDPRESS_DB_USER: user,
      WORDPRESS_DB_PASSWORD: password,
    }),
  };
}
