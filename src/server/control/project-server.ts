// Finds the running server that a command belongs to.
import { statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { UserError } from '../../base/errors.js';
import type { Config } from '../../config/load.js';
import type { Endpoint } from '../../features/database/target.js';
import { describeAll, isFor, listSupervisors, type Supervisor } from './client.js';
import type { Instance } from './protocol.js';

export interface Whereabouts {
  cwd: string;
  /** The path that PHP was started with, or "". */
  script: string;
  configFile: string | undefined;
}

/** The configuration file if there is one, else the folders that may be the project's, the likeliest first. */
export function projectPaths({ cwd, script, configFile }: Whereabouts): string[] {
  if (configFile) return [resolve(cwd, configFile)];
  const file = resolve(cwd, script);
  // The second is for bin/console.
  return statSync(file, { throwIfNoEntry: false })?.isFile() ? [dirname(file), dirname(dirname(file)), cwd] : [cwd];
}

/** The server that uses that configuration file, or else runs for that folder. Its errors are clauses. */
export async function findProjectServer(
  where: Whereabouts,
): Promise<{ server: Supervisor; instance: Instance } | undefined> {
  const servers = await describeAll(listSupervisors());
  for (const path of projectPaths(where)) {
    // Any user can run a server that claims the folder, and would be sent private data.
    const trusted = [0, process.getuid?.(), statSync(path, { throwIfNoEntry: false })?.uid];
    const found = servers.filter(({ instance }) => isFor(instance, path, Boolean(where.configFile)));
    const [first, second] = found.filter(({ server }) => trusted.includes(server.uid));
    if (second) throw new UserError(`several servers are running for ${path}. Name one with --config`);
    if (first?.instance) return { server: first.server, instance: first.instance };
    if (found[0])
      throw new UserError(`the server for ${path} belongs to uid ${found[0].server.uid}. Run this as that user`);
  }
  return undefined;
}

/** Of the database proxy, if the project's server runs and can be told from others. */
export async function runningEndpoint({ file, projectDir }: Config): Promise<Endpoint | undefined> {
  const found = await findProjectServer({ cwd: projectDir, script: '', configFile: file }).catch(() => undefined);
  return found?.instance.database;
}
