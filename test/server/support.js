import { deepEqual } from 'node:assert/strict';
import { ephpm } from '../support/processes.js';

export async function reload(server, options = { cwd: server.dir }) {
  const { code, stdout, stderr } = await ephpm(['reload'], options);
  deepEqual([code, stdout, stderr], [0, `Reloaded ${server.url}\n`, '']);
}
