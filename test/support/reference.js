import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startNginxAndFpm } from '../../dist/bench/nginx-fpm.js';
import { phpSourceTree } from '../../dist/scripts/lib/third-party.js';
import { phpSource, tempDir } from './files.js';
import { httpRequest, rawConnection } from './server.js';

/** nginx and PHP-FPM on `dir`, whose index.php must answer 200. It has the part of serve()'s result that sends requests. */
export async function serveReference(dir, { concurrency = 4, ini = '' } = {}) {
  const [work, tree] = [tempDir(), await phpSourceTree(phpSource())];
  const iniFile = join(work, 'php.ini');
  writeFileSync(iniFile, `${readFileSync(join(tree, 'php.ini-production'), 'utf8')}\n${ini}`);
  const { url, stop } = await startNginxAndFpm({ work, root: dir, concurrency, iniFile, certFile: '' });
  const port = Number(new URL(url).port);
  const send = (path, options) => httpRequest({ host: '127.0.0.1', port, path, ...options });
  return {
    dir,
    url,
    port,
    stop,
    send,
    text: async (...args) => (await send(...args)).text,
    connect: () => rawConnection(port),
  };
}
