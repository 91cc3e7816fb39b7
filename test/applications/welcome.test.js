import { deepEqual, equal, match } from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { openPage } from '../support/browser.js';
import { projectDir, tempDir } from '../support/files.js';
import { serve } from '../support/server.js';

const npmStart = ['npm', 'start', '--silent', '--prefix', projectDir, '--'];
const cache = { EPHPM_CACHE_DIR: process.env.EPHPM_CACHE_DIR };

test('npm start serves the welcome app, which keeps notes as text', async (t) => {
  const env = { ...cache, WELCOME_DATABASE: join(tempDir(), 'new/notes.sqlite') };
  const server = await serve({ command: [...npmStart, '--workers', '2'], env });
  t.after(server.stop);
  const { page, faults, screenshot, close } = await openPage(server.url);
  t.after(close);

  const note = "<b>Zoë's</b> note'); DROP TABLE notes;--";
  await page.goto('/');
  await page.getByLabel('Your note').fill(note);
  await page.getByRole('button', { name: 'Save' }).click();
  equal(await page.textContent('li span'), note);
  await screenshot('welcome');
  deepEqual(faults, []);

  const forged = await server.send('/', {
    body: 'note=kept',
    headers: { 'Content-Type': 'application/x-www-form-urlencoded' },
  });
  equal(forged.status, 422);
  match(forged.text, /value="kept"/);
});

test('npm start -- DOCROOT takes the path from where it was typed', async (t) => {
  const server = await serve({ files: { 'my site/index.php': 'mine' }, command: [...npmStart, 'my site'], env: cache });
  t.after(server.stop);
  equal(await server.text('/'), 'mine');
});
