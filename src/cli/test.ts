import { type ChildProcess, fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { accessSync, closeSync, constants, existsSync, openSync, readSync, statSync } from 'node:fs';
import { constants as system } from 'node:os';
import { delimiter, dirname, join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { isatty } from 'node:tty';
import { ConfigError, errorCode, errorMessage, errorOf } from '../base/errors.js';
import { freePort } from '../base/free-port.js';
import { prettyLine } from '../base/logging/pretty.js';
import { phpBinary } from '../base/native-files.js';
import { applicationDir, phpSettings } from '../config/derived.js';
import { loadConfig } from '../config/load.js';
import type { Variables } from '../engine/addon.js';
import { addedEnvironment } from '../engine/settings.js';
import { features } from '../features/index.js';
import { MARK, reportOf } from './daemon.js';

export interface TestRunOptions {
  config?: string;
  phpRoot?: string;
  worker?: string[];
  dbPersist?: string;
}

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
/** There the command must stay in our process group, to read the terminal. Elsewhere it gets its own. */
const ON_TERMINAL = [0, 1, 2].some(isatty);
const NOT_FOUND = 127;
const NOT_EXECUTABLE = 126;

/** Resolves to the command's exit code. */
export async function runTests(command: string[], options: TestRunOptions): Promise<number> {
  if (command[0] === '') throw new ConfigError('The command is empty.');
  const root = { key: 'server.document_root', flag: '--php-root', value: options.phpRoot } as const;
  const config = loadConfig(features, { file: options.config, flags: [root] });
  // An empty testEnv keeps out the variables that would point to the project's own database and store.
  const settings = phpSettings(features, { ...config, testEnv: {} });
  const url = `http://127.0.0.1:${await freePort()}`;

  let running: ChildProcess | undefined;
  let interruption: NodeJS.Signals | undefined;
  const server = startServer(url, options);
  const stopped = Promise.all([once(server, 'exit'), once(server.stdout as NodeJS.ReadableStream, 'close')]);
  for (const signal of SIGNALS) {
    process.on(signal, () => {
      // A terminal sends Ctrl-C to the command too, and a second one would cut its clean-up short.
      if (!(signal === 'SIGINT' && ON_TERMINAL)) signalCommand(running, signal);
      if (!running) server.kill('SIGINT');
      interruption = signal;
    });
  }
  try {
    const report = await reportOf(server, 'The server');
    if (interruption) return 128 + system.signals[interruption];
    if ('error' in report) throw errorOf(report);

    const path = [
      dirname(phpBinary),
      ...config.sites.map((site) => join(applicationDir(config, site), 'vendor/bin')),
      settings.env.PATH ?? process.env.PATH,
    ];
    const env: Variables = { ...report.testEnv, PATH: path.filter(Boolean).join(delimiter) };
    // For an `ephpm php` inside the command.
    env._EPHPM_TEST_RUN = JSON.stringify(report.testEnv);
    if (config.file) env._EPHPM_CONFIG = config.file;
    const [program = '', ...args] = onOurPhp(command, env.PATH ?? '');
    const options = {
      stdio: 'inherit',
      detached: !ON_TERMINAL,
      env: { ...process.env, ...addedEnvironment({ ...settings, env: { ...settings.env, ...env } }) },
    } as const;
    return await exitCodeOf(program, () => {
      running = spawn(program, args, options);
      return running;
    });
  } finally {
    signalCommand(running, 'SIGTERM');
    // It stops when we let go of it, which is also what happens if this process is killed.
    if (server.connected) server.disconnect();
    await stopped;
  }
}

/** In a session of its own, so that Ctrl-C leaves it up while the command cleans up. */
function startServer(url: string, { config, phpRoot, worker = [], dbPersist }: TestRunOptions): ChildProcess {
  const flags = [
    ...['--test', '--listen', new URL(url).host, '--log-level', 'warn'],
    ...(dbPersist ? [] : ['--db-temp']),
    ...(config ? ['--config', config] : []),
    ...(phpRoot ? ['--php-root', phpRoot] : []),
    ...worker.flatMap((file) => ['--worker', file]),
  ];
  const env = {
    ...process.env,
    ...(dbPersist && { EPHPM_DB__SQLITE__PATH: resolve(dbPersist), EPHPM_DB__SQLITE__CREATE: 'true' }),
    APP_URL: url,
    EPHPM_LOGGING__FORMAT: 'json',
    EPHPM_SERVER__SHUTDOWN_TIMEOUT: '2s',
    [MARK]: 'attached',
  };
  const server = fork(process.argv[1] ?? '', ['serve', ...flags], {
    detached: true,
    env,
    stdio: ['ignore', 'pipe', 'ignore', 'ipc'],
  });
  // stdout is the command's alone.
  createInterface({ input: server.stdout as NodeJS.ReadableStream }).on('line', (line) => {
    if (!line.includes('PHP is running as root'))
      process.stderr.write(line.startsWith('{"level"') ? prettyLine(line, false) : `${line}\n`);
  });
  return server;
}

function signalCommand(command: ChildProcess | undefined, signal: NodeJS.Signals): void {
  try {
    if (ON_TERMINAL) command?.kill(signal);
    else if (command?.pid) process.kill(-command.pid, signal);
  } catch {
    // Nothing is left of its group.
  }
}

async function exitCodeOf(program: string, start: () => ChildProcess): Promise<number> {
  try {
    const [code, signal] = (await once(start(), 'exit')) as [number | null, NodeJS.Signals];
    return code ?? 128 + system.signals[signal];
  } catch (error) {
    const missing = errorCode(error) === 'ENOENT';
    console.error(
      `Cannot run ${program}: ${missing ? 'it is not on the PATH, or in vendor/bin' : errorMessage(error)}.`,
    );
    return missing ? NOT_FOUND : NOT_EXECUTABLE;
  }
}

/** A PHP script gets our PHP, whatever its first line names, and whether or not it is executable. */
function onOurPhp([name = '', ...args]: string[], path: string): string[] {
  const onPath = name.includes('/')
    ? []
    : path
        .split(delimiter)
        .map((dir) => join(dir, name))
        .filter(isExecutable);
  const file = [...onPath, resolve(name)].find((one) => existsSync(one) && statSync(one).isFile());
  return file !== undefined && isPhpScript(file) ? [phpBinary, file, ...args] : [name, ...args];
}

function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}

function isPhpScript(path: string): boolean {
  try {
    const [start, fd] = [Buffer.alloc(200), openSync(path, 'r')];
    readSync(fd, start);
    closeSync(fd);
    return /\.(php|phar)$/.test(path) || /^(#![^\n]*\bphp[\d.]*\s|<\?php\s)/.test(start.toString('latin1'));
  } catch {
    return false;
  }
}
