// @tags sanitize
import { deepEqual, equal, match } from 'node:assert/strict';
import { renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { version } from '../support/app.js';
import { tempDir, writeFiles } from '../support/files.js';
import { eventually } from '../support/processes.js';
import { mark, marked } from '../support/scripts.js';
import { serve } from '../support/server.js';
import { serveWorker } from '../support/worker.js';

// OPcache must be told: by itself it would never look at a file again.
const INI =
  'opcache.validate_timestamps=0\nopcache.file_update_protection=0\ndisable_functions=opcache_get_status\nopcache.restrict_api=/nowhere';

async function watching(t, { files, args = ['--watch'] } = {}) {
  const worker = await serveWorker({
    before: "require 'src/version.php';",
    files: { 'php.ini': INI, 'src/version.php': version('1'), ...files },
    args,
  });
  t.after(worker.stop);
  const current = async () => (await worker.run('echo VERSION;')).text;
  const restarts = () => worker.logs().filter(({ msg }) => msg.startsWith('A file changed'));
  return {
    worker,
    current,
    restarts,
    becomes: (text) => eventually(async () => (await current()) === text, `version ${text}`),
  };
}

test('a save in place, by renaming, or by deleting first gives fresh code', async (t) => {
  const { worker, becomes } = await watching(t, {
    files: { 'classic.php': "<?php require 'src/version.php'; echo VERSION;" },
  });
  const path = join(worker.dir, 'src/version.php');
  equal(await worker.text('/classic.php'), '1');
  for (const text of ['2', '3']) {
    writeFiles(worker.dir, { 'src/.version.tmp': version(text) });
    renameSync(join(worker.dir, 'src/.version.tmp'), path);
    await becomes(text);
  }
  rmSync(path);
  writeFiles(worker.dir, { 'src/version.php': version('4') });
  await becomes('4');
  writeFiles(worker.dir, { 'src/version.php': version('5') });
  await becomes('5');
  equal(await worker.text('/classic.php'), '5');
});

test('a burst of saves is one restart, and skipped folders cause none', async (t) => {
  const skipped = [
    'vendor/a.php',
    'node_modules/a.yml',
    '.git/a.php',
    'storage/framework/views/a.php',
    'var/cache/a.php',
    'bootstrap/cache/a.php',
    'notes.txt',
  ];
  const filled = (text) => Object.fromEntries(skipped.map((name) => [name, text]));
  const { worker, restarts, becomes } = await watching(t, { files: filled('') });
  writeFiles(worker.dir, filled('changed'));
  await sleep(500);
  writeFiles(worker.dir, { 'a.php': '', 'b.twig': '', 'c.yaml': '', 'src/version.php': version('2') });
  await becomes('2');
  await sleep(500);
  equal(restarts().length, 1);

  for (const name of ['.env', 'new/folder/a.yml', 'resources/views/vendor/mail.php']) {
    writeFiles(worker.dir, { [name]: 'A=1' });
    await eventually(() => restarts().at(-1).path === join(worker.dir, name), name);
  }
});

test('a running request finishes on the old code, and those that wait get the new', async (t) => {
  const { worker, current } = await watching(t);
  const old = worker.run("mark('running'); wait_for('go'); echo VERSION;");
  await marked(worker, 'running');
  const waiting = Promise.all([current(), current()]);
  writeFiles(worker.dir, { 'src/version.php': version('2') });
  await worker.logged(/A file changed/);
  await worker.send('/php.ini');
  mark(worker, 'go');
  deepEqual([(await old).text, await waiting], ['1', ['2', '2']]);
});

test('a syntax error shows in the log and in a 503, from the start too, and mending it recovers', async (t) => {
  const { worker, becomes } = await watching(t, {
    files: { 'src/version.php': '<?php\n<é>' },
    args: ['--watch', '--workers', '3'],
  });
  for (const text of ['2', '3']) {
    const answer = await eventually(() => worker.run('').then((one) => one.status === 503 && one));
    match(answer.text, /PHP Parse error: .*version\.php on line 2/);
    match(answer.headers['content-type'], /^text\/plain/);
    writeFiles(worker.dir, { 'src/version.php': version(text) });
    await becomes(text);
    writeFiles(worker.dir, { 'src/version.php': '<?php\n<é>' });
  }
  await worker.logged(/failed to boot: PHP Parse error/);
});

test('a glob, a folder or a file says what to watch', async (t) => {
  const files = {
    'vendor/own/a.php': '',
    'lang/a.po': '',
    'one.lock': '',
    'ephpm.toml': '[[worker]]\nfile = "worker.php"\nwatch = ["lang", "one.lock"]',
  };
  const { worker, restarts } = await watching(t, { files, args: ['--watch', 'vendor/own/**/*.php'] });
  writeFiles(worker.dir, { 'src/version.php': version('2'), 'two.lock': '' });
  const names = ['vendor/own/a.php', 'lang/a.po', 'one.lock'];
  for (const [i, name] of names.entries()) {
    writeFiles(worker.dir, { [name]: 'changed' });
    await eventually(() => restarts().length > i, name);
  }
  deepEqual(
    restarts().map(({ path }) => path),
    names.map((name) => join(worker.dir, name)),
  );
});

test('with no worker, and a site outside the working directory, --watch still refreshes OPcache', async (t) => {
  const site = tempDir({ 'public/index.php': "<?php require '../text.php';", 'text.php': 'old' });
  const server = await serve({ files: { 'php.ini': INI }, args: [site, '--watch'] });
  t.after(server.stop);
  equal(await server.text('/'), 'old');
  writeFiles(site, { 'text.php': 'new' });
  await eventually(async () => (await server.text('/')) === 'new');
});

test('a boot that hangs is given up at the next save, and the server is not ready meanwhile', async (t) => {
  const { worker, becomes } = await watching(t);
  writeFiles(worker.dir, { 'src/version.php': '<?php sleep(600);' });
  await eventually(async () => (await worker.send('/_ephpm/ready')).status === 503);
  writeFiles(worker.dir, { 'src/version.php': version('2') });
  await becomes('2');
  equal((await worker.send('/_ephpm/ready')).status, 200);
});

test('a watched folder that does not exist gets a warning', async (t) => {
  const { worker } = await watching(t, { args: ['--watch', 'scr/**/*.php'] });
  equal((await worker.logged(/watched folder .*scr does not exist/)).level, 'warn');
});

test('a save leaves untouched dependencies compiled, and opcache_reset() does not', async (t) => {
  const dir = tempDir({
    'index.php': `<?php
      $cached = fn ($name) => (int) opcache_is_script_cached(__DIR__ . "/vendor/$name/a.php");
      echo $cached('kept'), $cached('edited'), $cached('swapped');
      foreach (['kept', 'edited', 'swapped'] as $name) require __DIR__ . "/vendor/$name/a.php";`,
    'reset.php': '<?php opcache_reset();',
    'php.ini': 'opcache.validate_timestamps=0\nopcache.file_update_protection=0',
    ...Object.fromEntries(
      ['kept', 'edited', 'swapped/', 'swapped/new'].map((name) => [`vendor/${name}/a.php`, ' old']),
    ),
    'vendor/swapped/new/a.php': ' new',
  });
  await sleep(2100);
  const server = await serve({ dir, args: ['--watch'] });
  t.after(server.stop);
  equal(await server.text('/'), '000 old old old');
  renameSync(join(dir, 'vendor/swapped/new/a.php'), join(dir, 'vendor/swapped/a.php'));
  writeFiles(dir, { 'vendor/edited/a.php': ' new', 'saved.php': '' });
  await server.logged(/A file changed/);
  equal(await server.text('/'), '100 old new new');
  await server.send('/reset.php');
  equal(await server.text('/'), '000 old new new');
});
