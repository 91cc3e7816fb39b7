import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { freePort } from './free-port.js';

export interface Database {
  socket: string;
  port: number;
  query(sql: string): Promise<string>;
  stop(): Promise<unknown>;
}

const run = promisify(execFile);

/** A server of our own in the empty folder `dir`, with a database, a user and a password that are all called `name`. */
export async function startMariadb(dir: string, name: string): Promise<Database> {
  const socket = join(dir, 'mysqld.sock');
  const port = await freePort();
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin` };
  const common = [
    '--no-defaults',
    `--datadir=${dir}/data`,
    `--user=${userInfo().username}`,
    '--innodb-log-file-size=8M',
  ];
  await run('mariadb-install-db', [...common, '--auth-root-authentication-method=normal', '--skip-test-db'], { env });

  const listen = [`--socket=${socket}`, `--port=${port}`, '--bind-address=127.0.0.1', '--skip-name-resolve'];
  const child = spawn('mariadbd', [...common, ...listen, '--innodb-flush-log-at-trx-commit=0'], {
    env,
    stdio: ['ignore', 'ignore', 'pipe'],
  });
  const ended = once(child, 'exit');
  process.on('exit', () => child.kill('SIGKILL'));
  await new Promise<void>((ready, fail) => {
    let log = '';
    child.stderr.on('data', (text) => {
      log = log.slice(-4000) + text;
      if (log.includes('ready for connections')) ready();
    });
    ended.then(() => fail(new Error(`MariaDB did not start:\n${log}`)), fail);
  });

  const query = async (sql: string): Promise<string> =>
    (await run('mariadb', ['--no-defaults', `--socket=${socket}`, '-uroot', '-NB', '-e', sql])).stdout.trim();
  await query(`CREATE DATABASE ${name}; GRANT ALL ON ${name}.* TO ${name}@'%' IDENTIFIED BY '${name}'`);
  const stop = (): Promise<unknown> => {
    child.kill('SIGKILL');
    return ended;
  };
  return { socket, port, query, stop };
}
