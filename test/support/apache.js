import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { apache } from '../../dist/scripts/lib/third-party.js';
import { tempDir, writeFiles } from './files.js';
import { eventually, freePort, run, start } from './processes.js';
import { httpRequest } from './server.js';

const MODULES = `mpm_prefork access_compat alias auth_basic authn_core authn_file authz_core authz_groupfile authz_host
  authz_user autoindex dir env expires headers mime rewrite setenvif`.split(/\s+/);

/** Debian's Apache with mod_php, as a host sets it up. `roots` has a document root in `dir` for each host name. */
export async function serveApache(dir, roots) {
  const [tree, work, port] = [await apache(), tempDir(), await freePort()];
  const modules = join(tree, 'usr/lib/apache2/modules');
  // Under root it serves as nobody.
  chmodSync(dir, 0o755);
  writeFiles(work, {
    'mime.types': 'text/html html\ntext/plain txt\ntext/css css\ntext/javascript js\nimage/png png\n',
    'php.ini': '',
    'httpd.conf': `
      ${MODULES.map((name) => `LoadModule ${name}_module ${modules}/mod_${name}.so`).join('\n')}
      LoadModule php_module ${modules}/libphp8.2.so
      ServerName localhost
      Listen 127.0.0.1:${port}
      User #65534
      Group #65534
      StartServers 2
      PidFile httpd.pid
      ErrorLog error.log
      TypesConfig mime.types
      PHPIniDir ${work}
      DirectoryIndex index.php index.html
      <Directory ${dir}>
        AllowOverride All
        Options FollowSymLinks
        Require all granted
      </Directory>
      <FilesMatch "^\\.ht">
        Require all denied
      </FilesMatch>
      <FilesMatch ".+\\.php$">
        SetHandler application/x-httpd-php
      </FilesMatch>
      ${Object.entries(roots)
        .map(([host, root]) => `<VirtualHost *>\nServerName ${host}\nDocumentRoot ${join(dir, root)}\n</VirtualHost>`)
        .join('\n')}`,
  });
  // In a process group of its own, all of which it signals as it stops.
  const { child, output, ended } = start(
    [join(tree, 'usr/sbin/apache2'), '-d', work, '-f', 'httpd.conf', '-DFOREGROUND'],
    { detached: true, env: { PHP_INI_SCAN_DIR: '' } },
  );
  const send = (path, options) => httpRequest({ host: '127.0.0.1', port, path, ...options });
  await eventually(() => {
    if (child.exitCode !== null) throw new Error(`Apache ended: ${output.stderr}`);
    return send('/').catch(() => false);
  }, 'Apache');
  return { send, errorLog: join(work, 'error.log'), stop: () => child.kill('SIGTERM') && ended };
}

/** A line for a password file. `flags` choose the hash. */
export async function htpasswd(user, password, flags = ['-s']) {
  const { stdout } = await run([join(await apache(), 'usr/bin/htpasswd'), '-nb', ...flags, user, password]);
  return `${stdout.trim()}\n`;
}
