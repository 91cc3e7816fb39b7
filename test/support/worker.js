import { PRELUDE } from './scripts.js';
import { serve } from './server.js';

/** A worker that runs the PHP code in each request's X-Run header. `$boot` differs for each boot of the script. */
export function evalWorker({ before = '', between = '', after = '' } = {}) {
  return `${PRELUDE}
    $boot = uniqid(more_entropy: true);
    ${before}
    while (frankenphp_handle_request(function () use ($boot) { eval(base64_decode($_SERVER['HTTP_X_RUN'])); })) { ${between} }
    ${after}`;
}

export const running = (code) => ({ 'X-Run': Buffer.from(code).toString('base64') });

/** One worker thread, unless `args` say otherwise. */
export async function serveWorker({ files, args = [], env, ...parts } = {}) {
  const server = await serve({
    files: { 'worker.php': evalWorker(parts), ...files },
    args: ['--worker', 'worker.php', '--workers', '1', ...args],
    env,
  });
  const withCode =
    (send) =>
    (code, { path = '/', headers, ...options } = {}) =>
      send(path, { ...options, headers: { ...headers, ...running(code) } });
  return {
    ...server,
    run: withCode(server.send),
    value: withCode(server.json),
    boot: () => withCode(server.text)('echo $boot;'),
  };
}
