// The entry point of the process that answers on kv.listen. It runs as server.user, so root never reads the store.
import { createServer } from 'node:net';
import { describeError } from '../../base/errors.js';
import { createLogger } from '../../base/logging/logger.js';
import { kvAddon } from '../../engine/kv-addon.js';
import { dropPrivileges } from '../../server/privileges.js';
import { runSidecar, type SidecarSettings } from '../../server/sidecar/main.js';
import { serveConnection } from './connection.js';
import { MAX_CONNECTIONS } from './limits.js';
import { loadBackend } from './load-backend.js';
import { locationText, type StoreLocation } from './location.js';
import { type Access, Session } from './session.js';

export interface KvSettings {
  location: StoreLocation;
  password: string | undefined;
}

runSidecar<KvSettings & SidecarSettings>(async (first) => {
  let settings = first;
  const open = await loadBackend(first.location.store);
  if (first.account) dropPrivileges(first.account, []);
  const log = createLogger(first.logging);
  const backend = open(true);
  const access = (): Access => ({ password: settings.password, sites: settings.location.sites });
  const server = createServer({ allowHalfOpen: true, noDelay: true, keepAlive: true }, (socket) =>
    serveConnection(socket, new Session(backend, access), (error) => log.error(describeError(error))),
  );
  server.maxConnections = MAX_CONNECTIONS;
  server.on('error', (error) => log.error(`kv.listen: ${error.message}`)).listen({ fd: first.listenerFd });
  return {
    update(next) {
      settings = next;
      // For a new eviction policy.
      if (next.location.store.kind !== 'redis') kvAddon().open(locationText(next.location.store), true);
    },
  };
});
