import { execFile } from 'node:child_process';
import { chownSync, cpSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { freePort } from '../../src/base/free-port.js';
import { type Database, databaseProcess } from './database-process.js';
import { postgresql } from './third-party.js';

/** PostgreSQL refuses to run as root. */
const ACCOUNT = process.getuid?.() === 0 ? { uid: 65534, gid: 65534 } : undefined;

type Run = (program: string, ...args: string[]) => Promise<string>;

async function startIn(
  dir: string,
  name: string,
  args: string[],
  init: (run: Run) => Promise<unknown>,
): Promise<Database> {
  // That account may not be able to enter the cache.
  const tree = await postgresql();
  for (const part of ['usr/lib/postgresql', 'usr/share/postgresql'])
    cpSync(join(tree, part), join(dir, part), { recursive: true, filter: (path) => !/\/(bitcode|man)$/.test(path) });
  if (ACCOUNT) chownSync(dir, ACCOUNT.uid, ACCOUNT.gid);
  const [bin, port] = [join(dir, 'usr/lib/postgresql/15/bin'), await freePort()];
  const options = { cwd: dir, env: { LANG: 'C.UTF-8' }, ...ACCOUNT };
  const run: Run = async (program, ...rest) =>
    (await promisify(execFile)(join(bin, program), rest, options)).stdout.trim();
  await init(run);
  const settings = ['listen_addresses=127.0.0.1', 'fsync=off', 'jit=off', 'dynamic_shared_memory_type=mmap', ...args];
  const command = [
    join(bin, 'postgres'),
    '-D',
    'data',
    '-k',
    dir,
    '-p',
    String(port),
    ...settings.map((one) => `--${one}`),
  ];
  const server = databaseProcess(command, /ready to accept (read-only )?connections/, options);
  await server.start();
  const client = ['-XAtq', '-h', dir, '-p', String(port), '-U', 'postgres'];
  return {
    ...server,
    port,
    socket: join(dir, `.s.PGSQL.${port}`),
    url: `postgres://${name}:${name}@127.0.0.1:${port}/${name}`,
    query: (sql, database = name) => run('psql', ...client, '-d', database, '-c', sql),
  };
}

/** In the empty folder `dir`, with a database, a user and a SCRAM password that are all called `name`. */
export async function startPostgres(dir: string, name: string, settings: string[] = []): Promise<Database> {
  const server = await startIn(dir, name, settings, (run) =>
    run('initdb', '-D', 'data', '-U', 'postgres', '--no-sync', '--auth-local=trust', '--auth-host=scram-sha-256'),
  );
  await server.query(`CREATE ROLE ${name} LOGIN CREATEDB PASSWORD '${name}'`, 'postgres');
  await server.query(`CREATE DATABASE ${name} OWNER ${name}`, 'postgres');
  return server;
}

export function startPostgresReplica(dir: string, name: string, primary: Database): Promise<Database> {
  // Its socket's folder is the primary's own, and both run as one account.
  const from = ['-h', dirname(primary.socket), '-p', String(primary.port), '-U', 'postgres'];
  return startIn(dir, name, ['wal_retrieve_retry_interval=200'], (run) =>
    run('pg_basebackup', ...from, '-D', 'data', '--write-recovery-conf', '--checkpoint=fast', '--no-sync'),
  );
}
