// The processes beside the serving ones. Loaded only if there is one.
import { randomBytes } from 'node:crypto';
import type { ProxySettings } from '../../features/database/proxy/proxy.js';
import type { Question } from '../../features/database/proxy/types.js';
import { type Endpoint, proxyOf, type Target } from '../../features/database/target.js';
import { placeOf, storeOf } from '../../features/kv/location.js';
import type { KvSettings } from '../../features/kv/server-main.js';
import { SideProcess } from '../sidecar/sidecar.js';
import type { Listener, PrivateListeners } from './listener.js';
import type { Setup } from './setup.js';

export type Sides = Partial<{ kv: SideProcess; database: SideProcess<Question> }>;

/** It adds the proxy's endpoint to the configuration. */
export function sidesOf(setup: Setup, { kv, database }: PrivateListeners): Sides {
  // The database may know the server's user by other means. Any local user can reach the endpoint.
  const password = setup.databases[0]?.password || randomBytes(24).toString('hex');
  setup.config.dbEndpoint = database && { ...placeToConnect(database), password };
  return { ...(kv && { kv: kvProcess(setup, kv) }), ...(database && { database: proxyProcess(setup, database) }) };
}

function placeToConnect({ url, port }: Listener): Omit<Endpoint, 'password'> {
  if (port === undefined) return { host: 'localhost', port: 0, socket: url.slice('unix:'.length) };
  // Empty, so that it still hides the database's own socket after a trip through JSON.
  return { host: new URL(url).hostname.replace(/^\[|\]$/g, ''), port, socket: '' };
}

/** Every write that it has acknowledged is in the store already, so it may end at any time. */
function kvProcess(setup: Setup, listener: Listener): SideProcess {
  const settingsOf = ({ config }: Setup): KvSettings => ({
    place: placeOf(config, storeOf(config)),
    password: config.kv.password,
  });
  const main = new URL('../../features/kv/server-main.js', import.meta.url);
  return new SideProcess({ purpose: 'kv.listen', main, settingsOf }, setup, listener);
}

function proxyProcess(setup: Setup, listener: Listener): SideProcess<Question> {
  const settingsOf = ({ config, databases }: Setup): ProxySettings => {
    const [target, ...replicas] = databases as [Target, ...Target[]];
    const { options } = proxyOf(config) as NonNullable<ReturnType<typeof proxyOf>>;
    return {
      target,
      replicas,
      options: { ...options, min_connections: Math.min(options.min_connections, options.max_connections) },
      credentials: { user: target.user, password: config.dbEndpoint?.password ?? '' },
      listen: listener.url,
    };
  };
  const main = new URL('../../features/database/proxy/main.js', import.meta.url);
  return new SideProcess({ purpose: 'the database proxy', main, settingsOf }, setup, listener);
}
