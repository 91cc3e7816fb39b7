import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism, tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { obtainSource } from '../php-build/source.js';
import { freePort } from '../scripts/lib/free-port.js';
import { projectDir } from '../scripts/lib/paths.js';
import { nginxAndFpm, phpSourceTree } from '../scripts/lib/third-party.js';

export interface Contender {
  name: string;
  url: string;
  /** Of its first process. */
  pid: number | undefined;
  stop(): Promise<void>;
}

export interface Arena {
  /** For configuration and sockets. */
  work: string;
  root: string;
  /** PHP threads, or PHP-FPM processes. */
  concurrency: number;
  /** Loaded by both sides. */
  iniFile: string;
}

/** Its folder is removed at exit. */
export async function createArena(): Promise<Arena> {
  const work = mkdtempSync(join(tmpdir(), 'ephpm-bench-'));
  process.on('exit', () => rmSync(work, { recursive: true, force: true })).on('SIGINT', () => process.exit(130));
  const root = join(work, 'www');
  mkdirSync(root);
  const iniFile = join(await phpSourceTree(await obtainSource({})), 'php.ini-production');
  return { work, root, concurrency: Math.max(4, 2 * availableParallelism()), iniFile };
}

export async function startEphpm(
  { work, root, concurrency, iniFile }: Arena,
  name: string,
  flags: string[] = [],
): Promise<Contender> {
  const port = await freePort();
  const args = [
    'serve',
    root,
    '--listen',
    `127.0.0.1:${port}`,
    '--workers',
    String(concurrency),
    '--log-level',
    'error',
  ];
  const env = { PATH: process.env.PATH, PHPRC: iniFile };
  return whenUp(name, port, [launch([process.execPath, join(projectDir, 'bin/ephpm'), ...args, ...flags], work, env)]);
}

export async function startNginxAndFpm({ work, root, concurrency, iniFile }: Arena): Promise<Contender> {
  const tree = await nginxAndFpm();
  const port = await freePort();
  const { username, uid } = userInfo();
  writeFileSync(
    join(work, 'fpm.conf'),
    `[global]\nerror_log = ${work}/fpm.log\n[www]\nlisten = ${work}/fpm.sock\npm = static\npm.max_children = ${concurrency}\n`,
  );
  const tempPaths = ['client_body', 'fastcgi', 'proxy', 'scgi', 'uwsgi'].map(
    (kind) => `${kind}_temp_path ${work}/${kind};`,
  );
  const parameters = `QUERY_STRING REQUEST_METHOD CONTENT_TYPE CONTENT_LENGTH REQUEST_URI DOCUMENT_URI DOCUMENT_ROOT
    SERVER_PROTOCOL REMOTE_ADDR REMOTE_PORT SERVER_ADDR SERVER_PORT SERVER_NAME`.split(/\s+/);
  writeFileSync(
    join(work, 'nginx.conf'),
    `daemon off; worker_processes auto; pid ${work}/nginx.pid; ${uid === 0 ? `user ${username};` : ''}
    events { worker_connections 4096; }
    http {
      access_log off; sendfile on; keepalive_requests 1000000; ${tempPaths.join(' ')}
      server {
        listen 127.0.0.1:${port}; root ${root}; index index.php;
        location / { try_files $uri $uri/ /index.php?$query_string; }
        location ~ \\.php$ {
          try_files $fastcgi_script_name =404;
          ${parameters.map((name) => `fastcgi_param ${name} $${name.toLowerCase()};`).join(' ')}
          fastcgi_param SCRIPT_NAME $fastcgi_script_name;
          fastcgi_param SCRIPT_FILENAME $document_root$fastcgi_script_name;
          fastcgi_pass unix:${work}/fpm.sock;
        }
      }
    }`,
  );
  const [apiVersion = ''] = readdirSync(join(tree, 'usr/lib/php')).filter((name) => /^\d+$/.test(name));
  const opcache = join(tree, 'usr/lib/php', apiVersion, 'opcache.so');
  const fpm = [
    join(tree, 'usr/sbin/php-fpm8.2'),
    '-FR',
    '-y',
    'fpm.conf',
    '-p',
    work,
    '-c',
    iniFile,
    '-d',
    `zend_extension=${opcache}`,
  ];
  return whenUp('nginx + PHP-FPM', port, [
    launch(fpm, work, { PHP_INI_SCAN_DIR: '' }),
    launch([join(tree, 'usr/sbin/nginx'), '-e', 'stderr', '-p', work, '-c', 'nginx.conf'], work, {}),
  ]);
}

function launch([program = '', ...args]: string[], cwd: string, env: NodeJS.ProcessEnv): ChildProcess {
  const child = spawn(program, args, { cwd, env, stdio: ['ignore', 'inherit', 'inherit'] });
  process.on('exit', () => child.kill());
  return child;
}

async function whenUp(name: string, port: number, children: ChildProcess[]): Promise<Contender> {
  const url = `http://127.0.0.1:${port}`;
  const stop = async (): Promise<void> => {
    await Promise.all(children.map((child) => child.kill() && once(child, 'exit')));
  };
  for (let attempt = 0; attempt < 100; attempt++) {
    await sleep(100);
    if ((await fetch(url).catch(() => undefined))?.ok) return { name, url, pid: children[0]?.pid, stop };
  }
  throw new Error(`${name} did not start`);
}
