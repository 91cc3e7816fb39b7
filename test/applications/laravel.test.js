import { deepEqual, doesNotMatch, equal, match } from 'node:assert/strict';
import { copyFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import { laravel } from '../../dist/scripts/lib/third-party.js';
import { openPage } from '../support/browser.js';
import { copyTree, projectDir, tempDir } from '../support/files.js';
import { ephpm } from '../support/processes.js';
import { mark } from '../support/scripts.js';
import { CLOSE, get, serve } from '../support/server.js';

const dir = tempDir();
for (const part of [await laravel(), join(projectDir, 'test/fixtures/laravel')]) copyTree(part, dir);
copyFileSync(join(dir, '.env.example'), join(dir, '.env'));
copyFileSync(
  join(dir, 'vendor/laravel/octane/src/Commands/stubs/frankenphp-worker.php'),
  join(dir, 'public/frankenphp-worker.php'),
);

async function artisan(...args) {
  const { code, stdout, stderr } = await ephpm(['php', 'artisan', ...args], { cwd: dir });
  equal(code, 0, stdout + stderr);
  return stdout;
}

test('artisan runs through ephpm php', async () => {
  await artisan('key:generate');
  await artisan('storage:link');
  match(await artisan('migrate', '--force'), /create_users_table.*DONE/);
});

for (const [mode, args] of [
  ['classic', []],
  ['Octane', ['--worker', 'public/frankenphp-worker.php']],
]) {
  describe(mode, () => {
    let server, browser;
    before(async () => {
      server = await serve({ dir, args: [...args, '--workers', '1'] });
      browser = await openPage(server.url);
    });
    after(async () => {
      await browser?.close();
      await server?.stop();
    });

    test('routing, errors, and whether the app stays in memory', async () => {
      deepEqual(await server.json('/hello/Zo%C3%AB?q=1'), ['Zoë', '1', `${server.url}/next`]);
      await server.send('/served');
      for (const [path, status] of Object.entries({ '/fail': 500, '/nowhere': 404, '/.env': 404 }))
        equal((await server.send(path)).status, status);
      deepEqual(await server.json('/served'), mode === 'Octane' ? [2, '1'] : [1, null]);
    });

    test('a form needs its CSRF token', async () => {
      equal((await server.send('/login', { body: '' })).status, 419);
    });

    test('a user registers through Eloquent, logs in, and uploads a file that storage:link serves', async () => {
      const { page, faults } = browser;
      const submit = async (button, fields) => {
        for (const [name, value] of Object.entries(fields)) await page.fill(`[name=${name}]`, value);
        await Promise.all([page.waitForEvent('load'), page.getByRole('button', { name: button }).click()]);
        return [await page.textContent('#notice'), await page.textContent('#user')];
      };
      const email = `${mode}@example.com`;
      await page.goto('/');
      deepEqual(await submit('Register', { name: mode, email, password: 'right' }), ['Registered', 'guest']);
      deepEqual(await submit('Log in', { email, password: 'wrong' }), ['Wrong password', 'guest']);
      deepEqual(await submit('Log in', { email, password: 'right' }), ['Welcome', mode]);
      match(await server.text('/'), /<p id="user">guest/);

      await page.setInputFiles('[name=avatar]', {
        name: 'a.txt',
        mimeType: 'text/plain',
        buffer: Buffer.from(`picture of ${mode}`),
      });
      deepEqual(await submit('Upload', {}), ['', mode]);
      equal(await server.text(new URL(await page.getAttribute('#avatar', 'href')).pathname), `picture of ${mode}`);
      deepEqual(faults, []);
    });

    test('a streamed response arrives in parts', async () => {
      rmSync(join(dir, 'go.mark'), { force: true });
      const connection = await server.connect();
      connection.write(get('/stream', CLOSE));
      doesNotMatch(await connection.until(/first/), /second/);
      mark(server, 'go');
      match(await connection.closed, /second/);
    });
  });
}

test("Octane's worker runs straight from vendor, and --watch ignores what Laravel writes", async (t) => {
  await artisan('view:clear');
  const server = await serve({
    dir,
    args: ['--worker', 'vendor/laravel/octane/bin/frankenphp-worker.php,1', '--watch'],
  });
  t.after(server.stop);
  for (const path of ['/served', '/', '/fail']) await server.send(path);
  deepEqual(await server.json('/served'), [2, '1']);
});
