// The host functions that the CLI passes on to its project's server.
import { statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import type { HostFunction } from '../engine/host-calls.js';
import { UserError } from '../errors.js';
import { updateOfArguments } from '../realtime/update.js';
import {
  describeAll,
  isFor,
  listSupervisors,
  request,
  type Supervisor,
  supervisorAt,
} from '../supervisor/control-client.js';
import type { ControlCommand, ControlSuccess } from '../supervisor/control-protocol.js';
import { webSocketFunctions } from '../websocket/commands.js';

const ANSWER_TIMEOUT_MS = 10_000;

/** `script` gives the path that PHP was started with, once that is known. */
export function serverFunctions(cwd: string, script: () => string): Record<string, HostFunction> {
  let known: Supervisor | undefined;
  const ask = async (command: ControlCommand, missing: string): Promise<ControlSuccess> => {
    // A queue worker outlives servers.
    if (!known || supervisorAt(known.socketName)?.uid !== known.uid) known = await findServer(cwd, script(), missing);
    return request(known, command, ANSWER_TIMEOUT_MS);
  };
  return {
    async mercure_publish(args) {
      const update = updateOfArguments(args);
      await ask({ publish: update }, 'no Mercure hub is running');
      return update.id;
    },
    ...webSocketFunctions(
      async (websocket) => (await ask({ websocket }, 'no WebSockets are served')).outcome ?? { count: 0 },
    ),
  };
}

/** The server that uses the script's configuration file, or else runs for its folder. */
async function findServer(cwd: string, script: string, missing: string): Promise<Supervisor> {
  const config = process.env._EPHPM_CONFIG || process.env.EPHPM_CONFIG;
  const scriptFile = resolve(cwd, script);
  // The second is for bin/console.
  const scriptDirs = statSync(scriptFile, { throwIfNoEntry: false })?.isFile()
    ? [dirname(scriptFile), dirname(dirname(scriptFile))]
    : [];
  const wanted = config ? [resolve(cwd, config)] : [...scriptDirs, cwd];
  const servers = await describeAll(listSupervisors());
  for (const path of wanted) {
    // Any user can run a server that claims the folder, and would be sent private updates.
    const trusted = [0, process.getuid?.(), statSync(path, { throwIfNoEntry: false })?.uid];
    const found = servers.filter(({ instance }) => isFor(instance, path, Boolean(config))).map(({ server }) => server);
    const [first, second] = found.filter(({ uid }) => trusted.includes(uid));
    if (second) throw new UserError(`several servers are running for ${path}. Name one with --config`);
    if (first) return first;
    if (found[0]) throw new UserError(`the server for ${path} belongs to uid ${found[0].uid}. Run this as that user`);
  }
  throw new UserError(`${missing}, because no ephpm is serving ${wanted[0]}`);
}
