// Starting and stopping the servers that are compared.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { get as plainGet } from 'node:http';
import { get as secureGet } from 'node:https';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { projectDir } from '../php-build/paths.js';
import { obtainSource } from '../php-build/source.js';
import { phpSourceTree } from '../scripts/lib/third-party.js';
import { freePort } from '../src/base/free-port.js';
import { issueLocally } from '../src/features/https/local-issuer.js';
import { textOf } from '../src/features/https/storage.js';

export interface Contender {
  name: string;
  url: string;
  /** The processes that were started. Their descendants count too. */
  pids: number[];
  /** From the start of the first process to the first 200. */
  startMs: number;
  stop(): Promise<void>;
}

export interface Arena {
  /** For configuration and sockets. */
  work: string;
  root: string;
  /** PHP threads, or PHP-FPM processes: what ephpm picks by itself. */
  concurrency: number;
  /** Loaded by both sides. */
  iniFile: string;
  /** A P-256 key and its certificate, for both sides. */
  certFile: string;
}

export interface Launch {
  command: string[];
  cwd: string;
  env?: NodeJS.ProcessEnv | undefined;
  /** A descriptor for its stdout. */
  log?: number | undefined;
}

const START_TIMEOUT_MS = 60_000;

/** Its folder is removed at exit. */
export async function createArena(): Promise<Arena> {
  const work = mkdtempSync(join(tmpdir(), 'ephpm-bench-'));
  process.setMaxListeners(0);
  process.on('exit', () => rmSync(work, { recursive: true, force: true })).on('SIGINT', () => process.exit(130));
  const root = join(work, 'www');
  mkdirSync(root);
  const production = readFileSync(join(await phpSourceTree(await obtainSource({})), 'php.ini-production'), 'utf8');
  const iniFile = join(work, 'php.ini');
  writeFileSync(iniFile, `${production}\npost_max_size = 20M\nupload_max_filesize = 20M\n`);
  const certFile = join(work, 'localhost.pem');
  writeFileSync(certFile, textOf(await issueLocally('localhost', work)));
  return { work, root, concurrency: Math.max(4, 2 * availableParallelism()), iniFile, certFile };
}

/** `probe` is the path that shows it is up. */
export async function startEphpm(
  { work, root, concurrency, iniFile }: Arena,
  name: string,
  flags: string[] = [],
  options: { env?: NodeJS.ProcessEnv; log?: number; node?: string; checkout?: string; probe?: string | undefined } = {},
): Promise<Contender> {
  const port = await freePort();
  const { env, log, node = process.execPath, checkout = projectDir, probe } = options;
  const settings = ['--listen', `127.0.0.1:${port}`, '--workers', String(concurrency), '--log-level', 'error'];
  const command = [node, join(checkout, 'bin/ephpm'), 'serve', root, ...settings, ...flags];
  const base = { PATH: process.env.PATH, PHPRC: iniFile, XDG_STATE_HOME: work, EPHPM_NODE_API__LISTEN: '127.0.0.1:0' };
  return start(
    name,
    urlOf(port, env?.EPHPM_TLS__CERT !== undefined),
    [{ command, cwd: work, env: { ...base, ...env }, log }],
    probe,
  );
}

/** node:http answering by itself, with the headers that PHP would send. */
export async function startBareNode({ work }: Arena, body: string): Promise<Contender> {
  const port = await freePort();
  const headers = {
    'X-Powered-By': 'PHP/8.4.00',
    'Content-type': 'text/html; charset=UTF-8',
    'Content-Length': body.length,
  };
  const program = `require('node:http')
    .createServer((_, response) => response.writeHead(200, ${JSON.stringify(headers)}).end(${JSON.stringify(body)}))
    .listen(${port}, '127.0.0.1')`;
  return start('node:http', urlOf(port, false), [{ command: [process.execPath, '-e', program], cwd: work }]);
}

export function urlOf(port: number, tls: boolean): string {
  return `${tls ? 'https' : 'http'}://127.0.0.1:${port}`;
}

export async function start(name: string, url: string, launches: Launch[], probe = '/'): Promise<Contender> {
  const started = performance.now();
  const children = launches.map(launch);
  while (!(await isServed(url + probe))) {
    if (performance.now() - started > START_TIMEOUT_MS || children.some(({ exitCode }) => exitCode !== null))
      throw new Error(`${name} did not start`);
    await sleep(10);
  }
  const stop = async (): Promise<void> => {
    await Promise.all(children.map((child) => child.kill() && once(child, 'exit')));
  };
  return { name, url, pids: children.flatMap(({ pid }) => pid ?? []), startMs: performance.now() - started, stop };
}

export function isServed(url: string): Promise<boolean> {
  return new Promise((resolve) => {
    const get = url.startsWith('https:') ? secureGet : plainGet;
    get(url, { agent: false, rejectUnauthorized: false }, (response) =>
      resolve(response.resume().statusCode === 200),
    ).on('error', () => resolve(false));
  });
}

function launch({ command: [program = '', ...args], cwd, env = {}, log }: Launch): ChildProcess {
  const child = spawn(program, args, { cwd, env, stdio: ['ignore', log ?? process.stderr, 'inherit'] });
  process.on('exit', () => child.kill());
  return child;
}
