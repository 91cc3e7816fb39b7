// The host functions that the CLI passes on to its project's server.

import { UserError } from '../base/errors.js';
import type { HostFunction } from '../engine/host-calls.js';
import type { Store } from '../features/kv/location.js';
import type { PhpOperations } from '../features/kv/php-operations.js';
import { updateOfArguments } from '../features/mercure/update.js';
import { webSocketFunctions } from '../features/websocket/operations.js';
import { request, type Supervisor, supervisorAt } from '../server/control/client.js';
import { findProjectServer, projectPaths, type Whereabouts } from '../server/control/project-server.js';
import type { ControlCommand, ControlSuccess } from '../server/control/protocol.js';

const ANSWER_TIMEOUT_MS = 10_000;

/** `script` gives the path that PHP was started with, once that is known. */
export function serverFunctions(cwd: string, script: () => string): Record<string, HostFunction> {
  const configFile = process.env._EPHPM_CONFIG || process.env.EPHPM_CONFIG || undefined;
  const where = (): Whereabouts => ({ cwd, script: script(), configFile });
  let known: Supervisor | undefined;
  const ask = async (command: ControlCommand, missing: string): Promise<ControlSuccess> => {
    // A queue worker outlives servers.
    if (!known || supervisorAt(known.socketName)?.uid !== known.uid) known = (await findProjectServer(where()))?.server;
    if (!known) throw new UserError(`${missing}, because no ephpm is serving ${projectPaths(where())[0]}`);
    return request(known, command, ANSWER_TIMEOUT_MS);
  };
  return {
    async mercure_publish(args) {
      const update = updateOfArguments(args);
      await ask({ publish: update }, 'no Mercure hub is running');
      return update.id;
    },
    ...kvFunctions(where),
    ...webSocketFunctions(
      async (websocket) => (await ask({ websocket }, 'no WebSockets are served')).outcome ?? { count: 0 },
    ),
  };
}

/** A local store is opened by PHP itself, once it knows where that is. */
function kvFunctions(where: () => Whereabouts): Record<string, HostFunction> {
  const locate = async (): Promise<{ store: Store; site: string }> => {
    const { locateKv, ofParentScript } = await import('../features/kv/locate.js');
    return locateKv(ofParentScript() ?? where(), process.env._EPHPM_SITE);
  };
  const connect = async (): Promise<PhpOperations> => {
    const [{ store }, { PhpOperations }] = await Promise.all([locate(), import('../features/kv/php-operations.js')]);
    if (store.kind !== 'redis') throw new UserError('the server that started this script has ended');
    return new PhpOperations(store);
  };
  let onRedis: Promise<PhpOperations> | undefined;
  return {
    async '!kv-place'() {
      const { store, site } = await locate();
      return (await import('../features/kv/location.js')).placeText(store, site);
    },
    async '!kv'(args) {
      onRedis ??= connect().catch((error) => {
        onRedis = undefined;
        throw error;
      });
      return (await onRedis).run(args);
    },
  };
}
