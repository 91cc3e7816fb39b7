import { mkdtempSync, writeFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { fpmCommand } from '../scripts/lib/php-fpm.js';
import { nginx } from '../scripts/lib/third-party.js';
import { freePort } from '../src/base/free-port.js';
import { type Arena, type Contender, start, urlOf } from './contenders.js';

const PARAMETERS = `QUERY_STRING REQUEST_METHOD CONTENT_TYPE CONTENT_LENGTH REQUEST_URI DOCUMENT_URI DOCUMENT_ROOT
  SERVER_PROTOCOL REMOTE_ADDR REMOTE_PORT SERVER_ADDR SERVER_PORT SERVER_NAME`.split(/\s+/);

/** Debian's builds, with the settings of Debian's nginx.conf but for the access log and gzip. */
export async function startNginxAndFpm(arena: Arena, tls = false): Promise<Contender> {
  const { root, concurrency, iniFile, certFile } = arena;
  const work = mkdtempSync(join(arena.work, 'nginx-'));
  // The cipher is the one that ephpm picks.
  const secure = `ssl http2; ssl_certificate ${certFile}; ssl_certificate_key ${certFile};
    ssl_protocols TLSv1.3; ssl_conf_command Ciphersuites TLS_AES_128_GCM_SHA256`;
  const port = await freePort();
  const { username, uid } = userInfo();
  writeFileSync(
    join(work, 'fpm.conf'),
    `[global]\nerror_log = ${work}/fpm.log\n[www]\nlisten = ${work}/fpm.sock\npm = static\npm.max_children = ${concurrency}\n`,
  );
  const tempPaths = ['client_body', 'fastcgi', 'proxy', 'scgi', 'uwsgi'].map(
    (kind) => `${kind}_temp_path ${work}/${kind};`,
  );
  writeFileSync(
    join(work, 'nginx.conf'),
    `daemon off; error_log ${work}/nginx.log; worker_processes auto; pid ${work}/nginx.pid; ${uid === 0 ? `user ${username};` : ''}
    events { worker_connections 4096; }
    http {
      access_log off; sendfile on; tcp_nopush on; keepalive_requests 1000000; client_max_body_size 100m;
      ${tempPaths.join(' ')}
      server {
        listen 127.0.0.1:${port} ${tls ? secure : ''}; root ${root}; index index.php;
        location / { try_files $uri $uri/ /index.php?$query_string; }
        location ~ \\.php$ {
          try_files $fastcgi_script_name =404;
          ${PARAMETERS.map((name) => `fastcgi_param ${name} $${name.toLowerCase()};`).join(' ')}
          fastcgi_param SCRIPT_NAME $fastcgi_script_name;
          fastcgi_param SCRIPT_FILENAME $document_root$fastcgi_script_name;
          fastcgi_pass unix:${work}/fpm.sock;
        }
      }
    }`,
  );
  const fpm = [...(await fpmCommand()), '-y', 'fpm.conf', '-p', work, '-c', iniFile];
  return start('nginx + PHP-FPM', urlOf(port, tls), [
    { command: fpm, cwd: work, env: { PHP_INI_SCAN_DIR: '' } },
    { command: [await nginx(), '-e', 'nginx.log', '-p', work, '-c', 'nginx.conf'], cwd: work },
  ]);
}
