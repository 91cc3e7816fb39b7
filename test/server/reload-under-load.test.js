// @tags sanitize slow
import { deepEqual, equal } from 'node:assert/strict';
import { describe, test } from 'node:test';
import { MODES, serveApp, startLoad, version } from '../support/app.js';
import { writeFiles } from '../support/files.js';
import { servingPids } from '../support/proc.js';
import { eventually } from '../support/processes.js';
import { reload } from './support.js';

for (const mode of MODES) {
  describe(mode, () => {
    test('ten reloads under keep-alive load fail no request', async (t) => {
      const server = await serveApp(t, mode);
      const load = startLoad(t, server);
      for (let n = 2; n <= 11; n++) {
        writeFiles(server.dir, { 'version.php': version(n) });
        await reload(server);
        equal(await server.text('/'), String(n));
      }
      await load.expectNoFailure();
      await eventually(() => servingPids(server).length === 1);
    });

    test('ten opcache_reset() calls under load fail no request, and every process has the new code at once', async (t) => {
      const server = await serveApp(t, mode, { env: { EPHPM_SERVER__PROCESSES: '2' } });
      const load = startLoad(t, server);
      for (let n = 2; n <= 11; n++) {
        const before = load.answered();
        await eventually(() => load.answered() > before + 50);
        writeFiles(server.dir, { 'version.php': version(n) });
        equal((await server.run('json(opcache_reset());')).text, 'true');
        deepEqual(await Promise.all(Array.from({ length: 8 }, () => server.text('/'))), Array(8).fill(String(n)));
      }
      await load.expectNoFailure();
    });
  });
}
