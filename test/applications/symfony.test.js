import { deepEqual, equal } from 'node:assert/strict';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import { symfony } from '../../dist/scripts/lib/third-party.js';
import { copyTree, projectDir, tempDir } from '../support/files.js';
import { serve } from '../support/server.js';

let server;
before(async () => {
  const dir = tempDir();
  for (const part of [await symfony(), join(projectDir, 'test/fixtures/symfony')]) copyTree(part, dir);
  server = await serve({
    dir,
    args: ['--worker', 'public/index.php,1'],
    env: { APP_ENV: 'prod', FRANKENPHP_LOOP_MAX: '3' },
  });
});
after(() => server.stop());

test("Symfony Runtime's worker loop keeps the kernel, and not the session, until it leaves by itself", async () => {
  const first = await server.send('/visit/a');
  deepEqual(JSON.parse(first.text), { previous: null, served: 1, link: '/hints' });
  const headers = { Cookie: first.headers['set-cookie'][0].split(';')[0] };
  const visit = async (path, options) => Object.values(await server.json(path, options)).slice(0, 2);
  deepEqual(await visit('/visit/b', { headers }), ['a', 2]);
  deepEqual(await visit('/visit/stranger'), [null, 3]);
  deepEqual(await visit('/visit/c', { headers }), ['b', 1]);
  equal((await server.send('/nowhere')).status, 404);
});

test('sendEarlyHints() sends a 103', async () => {
  const { interim, status, headers, text } = await server.send('/hints');
  const link = '</app.css>; rel="preload"; as="style"';
  deepEqual(
    [interim[0].statusCode, interim[0].headers.link, status, headers.link, text],
    [103, link, 200, link, 'page'],
  );
});
