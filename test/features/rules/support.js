import { deepEqual } from 'node:assert/strict';
import { serve } from '../../support/server.js';

export const ALL = '[server]\nhtaccess = "all"\n';
export const DENY = 'Require all denied\n';
/** Prints its own path, or with ?v=NAME that variable. */
export const SCRIPT = `<?php echo $_SERVER[$_GET['v'] ?? 'SCRIPT_NAME'] ?? 'unset';`;

export const login = (user, password) => ({
  headers: { Authorization: `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}` },
});

export async function site(t, files, options) {
  const server = await serve({ files: { 'index.php': SCRIPT, ...files }, ...options });
  t.after(server.stop);
  /** By path: a status, the text of a 200, or the status and Location of a redirect. */
  const answers = async (expected, request) => {
    const found = {};
    for (const [path, wanted] of Object.entries(expected)) {
      const { status, text, headers } = await server.send(path, request);
      if (typeof wanted === 'number') found[path] = status;
      else if (headers.location) found[path] = `${status} ${headers.location.replace(server.url, '')}`;
      else found[path] = status === 200 ? text : status;
    }
    deepEqual(found, expected);
  };
  const complaints = () =>
    server
      .logs()
      .filter(({ level, msg }) => level !== 'info' && !/as root/.test(msg))
      .map(({ msg }) => msg.replaceAll(`${server.dir}/`, ''));
  return { ...server, answers, complaints };
}
