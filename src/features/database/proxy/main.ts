// The entry point of the database proxy's process. It runs as server.user, and a crash of it spares the supervisor.
import { createServer } from 'node:net';
import { createLogger } from '../../../base/logging/logger.js';
import { dropPrivileges } from '../../../server/privileges.js';
import { runSidecar, type SidecarSettings } from '../../../server/sidecar/main.js';
import type { Backend } from './backend.js';
import { MAX_CLIENTS } from './limits.js';
import { DatabaseProxy, type Protocol, type ProxySettings } from './proxy.js';
import type { Question } from './types.js';

runSidecar<ProxySettings & SidecarSettings, Question>(async (settings) => {
  const { protocol } = await (settings.target.kind === 'mysql'
    ? import('./mysql/protocol.js')
    : import('./postgres/protocol.js'));
  if (settings.account) dropPrivileges(settings.account, []);
  let log = createLogger(settings.logging);
  const proxy = new DatabaseProxy(protocol as unknown as Protocol<Backend>, settings, () => log);
  const server = createServer({ noDelay: true }, proxy.accept);
  server.maxConnections = MAX_CLIENTS;
  server.on('error', (error) => log.error(`The database proxy: ${error.message}`)).listen({ fd: settings.listenerFd });
  // Databases log each connection that ends without a goodbye.
  process.on('exit', () => proxy.close());
  return {
    update(next) {
      log = createLogger(next.logging);
      proxy.update(next);
    },
    answer: (question) => proxy.answer(question),
  };
});
