// The entry point of the process that answers on kv.listen. It runs as server.user, so root never reads the store.
import { createServer } from 'node:net';
import type { Account } from '../config/account.js';
import type { Config } from '../config/load.js';
import { kvAddon } from '../engine/kv-addon.js';
import { describeError, type Failure, failureOf } from '../errors.js';
import { createLogger } from '../logging/logger.js';
import { dropPrivileges } from '../serving/privileges.js';
import { loadBackend } from './backend.js';
import { serveConnection } from './connection.js';
import { MAX_CONNECTIONS } from './limits.js';
import { type Place, placeText } from './place.js';
import { type Access, Session } from './session.js';

/** Sent at the start, and again at each reload. The first is answered with a KvStarted. */
export interface KvSettings {
  place: Place;
  password: string | undefined;
  logging: Config['logging'];
  account: Account | undefined;
  listenerFd: number;
}

export type KvStarted = { failure?: Failure };

let settings: KvSettings | undefined;

async function start({ place, account, logging, listenerFd }: KvSettings): Promise<void> {
  const open = await loadBackend(place.store);
  if (account) dropPrivileges(account, []);
  const log = createLogger(logging);
  const backend = open(true);
  const access = (): Access => ({ password: settings?.password, sites: settings?.place.sites ?? [] });
  const server = createServer({ allowHalfOpen: true, noDelay: true, keepAlive: true }, (socket) =>
    serveConnection(socket, new Session(backend, access), (error) => log.error(describeError(error))),
  );
  server.maxConnections = MAX_CONNECTIONS;
  server.on('error', (error) => log.error(`kv.listen: ${error.message}`)).listen({ fd: listenerFd });
}

process.on('message', (message: KvSettings) => {
  const isFirst = settings === undefined;
  settings = message;
  const { store } = message.place;
  // For a new eviction policy.
  if (!isFirst && store.kind !== 'redis') kvAddon().open(placeText(store), true);
  if (!isFirst) return;
  start(message).then(
    () => process.send?.({} satisfies KvStarted),
    (error) => process.send?.({ failure: failureOf(error) } satisfies KvStarted),
  );
});
// Ctrl-C and systemd signal every process of the group, and requests that are finishing still need this one.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {});
process.on('disconnect', () => process.exit());
