import { execFile } from 'node:child_process';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { freePort } from '../../src/base/free-port.js';
import { type Database, databaseProcess } from './database-process.js';

const run = promisify(execFile);

/** In the empty folder `dir`, with a database, a user and a password that are all called `name`. */
export async function startMariadb(dir: string, name: string, args: string[] = []): Promise<Database> {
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
  const command = ['mariadbd', ...common, ...listen, '--innodb-flush-log-at-trx-commit=0', ...args];
  const server = databaseProcess(command, /ready for connections/, { env });
  await server.start();
  const query = async (sql: string): Promise<string> =>
    (await run('mariadb', ['--no-defaults', `--socket=${socket}`, '-uroot', '-NB', '-e', sql])).stdout.trim();
  await query(`CREATE DATABASE ${name}; GRANT ALL ON ${name}.* TO ${name}@'%' IDENTIFIED BY '${name}'`);
  return { ...server, socket, port, query, url: `mysql://${name}:${name}@127.0.0.1:${port}/${name}` };
}

/** Of a primary that has --log-bin, and has had nothing written yet. */
export async function startMariadbReplica(dir: string, name: string, primary: Database): Promise<Database> {
  const replica = await startMariadb(dir, name, ['--server-id=2', '--read-only']);
  await replica.query(`SET GLOBAL gtid_slave_pos = '${await primary.query('SELECT @@gtid_binlog_pos')}';
    CHANGE MASTER TO MASTER_HOST = '127.0.0.1', MASTER_PORT = ${primary.port}, MASTER_USER = 'root',
      MASTER_USE_GTID = slave_pos, MASTER_CONNECT_RETRY = 1;
    START SLAVE`);
  return replica;
}
