import { type ChildProcess, fork } from 'node:child_process';
import { createHash } from 'node:crypto';
import { fstatSync, mkdirSync, openSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { errorMessage, errorOf, type Failure, failureOf, UserError } from '../base/errors.js';
import { stateDir } from '../base/state-dir.js';
import type { Variables } from '../engine/addon.js';

export type Report = { url: string; testEnv: Variables | undefined } | Failure;

/** Set for a server that another ephpm has started, to a value of Starter. */
export const MARK = '_EPHPM_DAEMON';
const STDOUT = 1;

/** A daemon goes on when its starter has gone. An attached server stops. */
export type Starter = 'daemon' | 'attached';

/** Undefined unless another ephpm has started this one. Ask once. */
export function takeStarter(): Starter | undefined {
  const mark = process.env[MARK];
  delete process.env[MARK];
  if (mark !== 'attached') return mark === undefined ? undefined : 'daemon';
  if (!process.connected) process.exit(1);
  process.once('disconnect', () => process.kill(process.pid, 'SIGTERM')).channel?.unref();
  return mark;
}

/** Tells the waiting command how the start went. */
export function reportTo(starter: Starter | undefined, report: Report): void {
  if (starter && process.connected)
    process.send?.(report, () => starter === 'daemon' && process.connected && process.disconnect());
}

/** How the start of `server` went. `name` is what the error calls it. */
export function reportOf(server: ChildProcess, name: string): Promise<Report> {
  return new Promise((resolve) => {
    server.once('message', resolve).once('error', (error) => resolve(failureOf(error)));
    server.once('disconnect', () => resolve({ error: `${name} ended as it started.`, exitCode: 1 }));
  });
}

/** Runs this same command in a session of its own, and returns once it is serving. */
export async function startDaemon(projectDir: string): Promise<void> {
  const logPath = fstatSync(STDOUT).isFile() ? undefined : defaultLogPath(projectDir);
  const log = logPath === undefined ? STDOUT : openLog(logPath);
  const [, script = '', ...args] = process.argv;
  const child = fork(script, args, {
    detached: true,
    stdio: ['ignore', log, log, 'ipc'],
    env: { ...process.env, [MARK]: 'daemon' },
  });
  const report = await reportOf(child, 'ephpm');
  child.unref();
  const where = logPath === undefined ? '' : `\nLog: ${logPath}`;
  if ('error' in report) throw errorOf({ ...report, error: report.error + where });
  // If stdout is the log, this line does not belong in it.
  (logPath === undefined ? console.error : console.log)(
    `ephpm is listening on ${report.url}, with pid ${child.pid}.${where}`,
  );
}

function defaultLogPath(projectDir: string): string {
  const hash = createHash('sha256').update(projectDir).digest('hex').slice(0, 8);
  return join(stateDir(), `${basename(projectDir)}-${hash}.log`);
}

function openLog(path: string): number {
  try {
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    return openSync(path, 'a', 0o600);
  } catch (error) {
    throw new UserError(`Cannot open the log: ${errorMessage(error)}. Send it to a file of your own, with >> FILE.`);
  }
}
