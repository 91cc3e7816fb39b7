import { randomBytes } from 'node:crypto';
import type { Listener } from '../../server/listener.js';
import { Sidecar } from '../../server/sidecar/sidecar.js';
import type { SupervisorContext, SupervisorPart } from '../../server/supervisor/part.js';
import type { ProxySettings } from './proxy/proxy.js';
import type { Question } from './proxy/types.js';
import { type DatabaseConfig, proxyOf } from './settings.js';
import { prepareSqlite } from './sqlite.js';
import type { Endpoint } from './target.js';
import { targetsOf } from './targets.js';

export interface DatabasePart extends SupervisorPart {
  /** These two are there if the proxy is. */
  sidecar?: Sidecar<ProxySettings, Question>;
  endpoint?: Endpoint;
}

export function supervise(
  { config, account, listener, server }: SupervisorContext<DatabaseConfig>,
  earlier?: DatabasePart,
): DatabasePart {
  prepareSqlite(config, account);
  const [target, ...replicas] = targetsOf(config);
  const options = proxyOf(config)?.options;
  if (!target || !options || !listener) return { summary: { database: config['db.sqlite'].path } };

  // The database may know the server's user by other means. Any local user can reach the endpoint.
  const endpoint = earlier?.endpoint ?? {
    ...placeToConnect(listener),
    password: target.password || randomBytes(24).toString('hex'),
  };
  config.dbEndpoint = endpoint;
  const main = new URL('./proxy/main.js', import.meta.url);
  const sidecar = earlier?.sidecar ?? new Sidecar({ purpose: 'the database proxy', main, listener }, server);
  const settings: ProxySettings = {
    target,
    replicas,
    options: { ...options, min_connections: Math.min(options.min_connections, options.max_connections) },
    credentials: { user: target.user, password: endpoint.password },
    listen: listener.url,
  };
  return {
    sidecar,
    endpoint,
    summary: { database: listener.url },
    description: { database: endpoint },
    status: async () => ({ database: await sidecar.ask({ about: 'status' }).catch(() => null) }),
    start: () => sidecar.configure({ ...settings, logging: config.logging, account }),
    stop: () => sidecar.stop(),
  };
}

function placeToConnect({ url, port }: Listener): Omit<Endpoint, 'password'> {
  if (port === undefined) return { host: 'localhost', port: 0, socket: url.slice('unix:'.length) };
  // Empty, so that it still hides the database's own socket after a trip through JSON.
  return { host: new URL(url).hostname.replace(/^\[|\]$/g, ''), port, socket: '' };
}
