import { equal } from 'node:assert/strict';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { tempDir } from './files.js';
import { eventually, freePort, run, start } from './processes.js';

/** A server of our own, with a database, a user and a password that are all called `name`. */
export async function startMariadb(name) {
  const dir = tempDir();
  const socket = join(dir, 'mysqld.sock');
  const port = await freePort();
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  const common = [
    '--no-defaults',
    `--datadir=${dir}/data`,
    `--user=${userInfo().username}`,
    '--innodb-log-file-size=8M',
  ];
  const installed = await run(
    ['mariadb-install-db', ...common, '--auth-root-authentication-method=normal', '--skip-test-db'],
    { env },
  );
  equal(installed.code, 0, installed.stdout + installed.stderr);

  const listen = [`--socket=${socket}`, `--port=${port}`, '--bind-address=127.0.0.1', '--skip-name-resolve'];
  const { child, output, ended } = start(['mariadbd', ...common, ...listen, '--innodb-flush-log-at-trx-commit=0'], {
    env,
  });
  await eventually(() => child.exitCode !== null || output.stderr.includes('ready for connections'));
  equal(child.exitCode, null, output.stderr);

  const query = async (sql) => {
    const result = await run(['mariadb', '--no-defaults', `--socket=${socket}`, '-uroot', '-NB', '-e', sql]);
    equal(result.code, 0, result.stderr);
    return result.stdout.trim();
  };
  await query(`CREATE DATABASE ${name}; GRANT ALL ON ${name}.* TO ${name}@'%' IDENTIFIED BY '${name}'`);
  return { socket, port, query, stop: () => child.kill('SIGKILL') && ended };
}
