import { deepEqual, ok } from 'node:assert/strict';
import { Agent } from 'node:http';
import { PRELUDE } from './scripts.js';
import { serve } from './server.js';
import { running } from './worker.js';

export const MODES = ['classic', 'worker'];

/** Runs the code in the X-Run header, in either mode. With none, it prints VERSION. */
export const APP = `${PRELUDE}
  require __DIR__ . '/version.php';
  $handle = function () { eval(base64_decode($_SERVER['HTTP_X_RUN'] ?? '') ?: 'echo VERSION;'); };
  if (isset($_SERVER['FRANKENPHP_WORKER'])) { while (frankenphp_handle_request($handle)); } else { $handle(); }`;

export const version = (text) => `<?php const VERSION = '${text}';`;
export const modeFlags = (mode, file = 'index.php') => (mode === 'worker' ? ['--worker', file] : []);
/** OPcache caches at once and never looks again, so stale code shows. */
export const STICKY_INI = 'opcache.validate_timestamps=0\nopcache.file_update_protection=0\n';

export async function serveApp(t, mode, { files, args = [], ...options } = {}) {
  const server = await serve({
    files: { 'index.php': APP, 'version.php': version(1), 'php.ini': STICKY_INI, ...files },
    args: [...modeFlags(mode), ...args],
    ...options,
  });
  t.after(server.stop);
  return {
    ...server,
    run: (code, { path = '/', headers, ...rest } = {}) =>
      server.send(path, { ...rest, headers: { ...headers, ...running(code) } }),
  };
}

/** Clients that send request after request, and never try one again. Every other one is a POST. */
export function startLoad(t, server, { clients = 8, keepAlive = true } = {}) {
  const agent = new Agent({ keepAlive });
  const failures = [];
  let [going, answered] = [true, 0];
  const loops = Array.from({ length: clients }, async () => {
    for (let i = 0; going; i++) {
      const answer = await server.send('/', { agent, body: i % 2 ? 'x' : undefined }).catch((error) => error);
      if (answer.status === 200 && /^\d+$/.test(answer.text)) answered++;
      else failures.push(answer.code ?? `${answer.status} ${answer.text}`);
    }
  });
  const stop = async () => {
    going = false;
    await Promise.all(loops);
    agent.destroy();
    return failures;
  };
  t.after(stop);
  return {
    stop,
    answered: () => answered,
    async expectNoFailure() {
      deepEqual(await stop(), []);
      ok(answered > 100, `only ${answered} requests were made`);
    },
  };
}
