// Finds the running server that a command's flags mean.
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { ConfigError, UserError } from '../../base/errors.js';
import { workingDirectory } from '../../base/working-directory.js';
import { type Described, describeAll, isFor, listSupervisors, type Supervisor } from './client.js';
import { readPidFile } from './pid-file.js';

export interface ControlOptions {
  config?: string;
  pidFile?: string;
  pid?: string;
}

export async function findServer(options: ControlOptions): Promise<Supervisor> {
  const all = listSupervisors();
  const pid = wantedPid(options);
  if (pid !== undefined) {
    const found = all.find((one) => one.pid === pid);
    if (!found) throw new UserError(`No ephpm is running with pid ${pid}.`);
    return found;
  }

  const described = await describeAll(all);
  const config = options.config ?? process.env.EPHPM_CONFIG;
  const wanted = resolve(workingDirectory(), config || '.');
  const matches = described.filter(({ instance }) => isFor(instance, wanted, Boolean(config)));
  if (matches[0] && matches.length === 1) return matches[0].server;

  const line = ({ server, instance }: Described): string =>
    `\n  --pid ${server.pid}  ${instance ? `${instance.url}  ${JSON.stringify(instance.dirs[0])}` : "(another user's)"}`;
  if (matches.length > 1)
    throw new UserError(`Several servers are running for ${wanted}. Pick one:${matches.map(line).join('')}`);
  throw new UserError(
    `No ephpm is running for ${wanted}.${described.length > 0 ? ` Others are:${described.map(line).join('')}` : ''}`,
  );
}

function wantedPid({ pid, pidFile }: ControlOptions): number | undefined {
  if (pid !== undefined && !/^\d+$/.test(pid)) throw new ConfigError(`--pid must be a number, got "${pid}".`);
  if (pidFile === undefined) return pid === undefined ? undefined : Number(pid);
  const found = readPidFile(pidFile);
  if (found === undefined)
    throw new UserError(`No ephpm is running: ${pidFile} ${existsSync(pidFile) ? 'holds no pid' : 'does not exist'}.`);
  return found;
}
