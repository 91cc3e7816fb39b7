// Finds the running server that a command belongs to.
import { existsSync, lstatSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { UserError } from '../../base/errors.js';
import type { Config } from '../../config/config.js';
import type { FeatureConfig } from '../../config/feature-config.js';
import { describeAll, isFor, listSupervisors, request, type Supervisor, supervisorAt } from './client.js';
import type { ControlCommand, Instance } from './protocol.js';

const ANSWER_TIMEOUT_MS = 10_000;

/** Where a command has been run. */
export interface Invocation {
  cwd: string;
  /** The path that PHP was started with, or "". */
  script: string;
  configFile: string | undefined;
}

/** The configuration file if there is one, else the folders that may be the project's, the likeliest first. */
export function projectPaths({ cwd, script, configFile }: Invocation): string[] {
  if (configFile) return [resolve(cwd, configFile)];
  const file = resolve(cwd, script);
  // The second is for bin/console.
  return statSync(file, { throwIfNoEntry: false })?.isFile() ? [dirname(file), dirname(dirname(file)), cwd] : [cwd];
}

/** The server that uses that configuration file, or else runs for that folder. Its errors are clauses. */
export async function findProjectServer(
  where: Invocation,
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

/**
 * Something about the project, by its running server, whose flags and variables may differ from ours. With none, or if
 * that does not tell, by its configuration.
 */
export async function askProject<T, C extends Config>(
  features: readonly FeatureConfig[],
  where: Invocation,
  source: { instance(instance: Instance): T | undefined; config(config: C): T },
): Promise<T> {
  const ofServer = async (at: Invocation): Promise<T | undefined> => {
    const found = await findProjectServer(at);
    return found && source.instance(found.instance);
  };
  const ofConfig = async ({ cwd, configFile }: Invocation): Promise<T> => {
    const { loadConfig } = await import('../../config/load.js');
    // That variable is about the server alone.
    return source.config(
      loadConfig<C>(features, { cwd, file: configFile, env: { ...process.env, FRANKENPHP_CONFIG: '' } }),
    );
  };
  const told = await ofServer(where);
  if (told !== undefined) return told;
  const cwd = where.configFile ? undefined : projectPaths(where).map(projectAround).find(Boolean);
  if (cwd === undefined) return ofConfig(where);
  const project = { cwd, script: '', configFile: undefined };
  return (await ofServer(project)) ?? ofConfig(project);
}

/** The nearest folder with an ephpm.toml. A stranger's, as in /tmp, would decide where private data goes. */
function projectAround(start: string): string | undefined {
  const trusted = [0, process.getuid?.(), statSync(start, { throwIfNoEntry: false })?.uid];
  for (let dir = start; ; dir = dirname(dir)) {
    const file = join(dir, 'ephpm.toml');
    if (existsSync(file) && trusted.includes(lstatSync(file).uid)) return dir;
    if (dir === dirname(dir)) return undefined;
  }
}

/** The PHP CLI process that a helper answers. */
export class CliCaller {
  /** The path that PHP was started with, once that is known. */
  script = '';
  private readonly configFile = process.env._EPHPM_CONFIG || process.env.EPHPM_CONFIG || undefined;
  private server: Supervisor | undefined;

  constructor(
    readonly features: readonly FeatureConfig[],
    private readonly cwd: string,
  ) {}

  get where(): Invocation {
    return { cwd: this.cwd, script: this.script, configFile: this.configFile };
  }

  /** Asks its project's server. `missing` starts the error if there is none. */
  async ask<Fields>(command: ControlCommand, missing: string): Promise<Partial<Fields>> {
    // A queue worker outlives servers.
    if (!this.server || supervisorAt(this.server.socketName)?.uid !== this.server.uid)
      this.server = (await findProjectServer(this.where))?.server;
    if (!this.server) throw new UserError(`${missing}, because no ephpm is serving ${projectPaths(this.where)[0]}`);
    return request<Fields>(this.server, command, ANSWER_TIMEOUT_MS);
  }
}
