import { deepEqual, doesNotMatch, equal, match, ok } from 'node:assert/strict';
import { existsSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { inserting } from '../../../dist/src/features/hot-reload/insertion.js';
import { MODES, serveApp, version } from '../../support/app.js';
import { loadConfig, warnOfRisks } from '../../support/config.js';
import { tempDir, writeFiles } from '../../support/files.js';
import { HUB, subscribe } from '../../support/hub.js';
import { eventually } from '../../support/processes.js';
import { mark, marked } from '../../support/scripts.js';
import { CLOSE, get } from '../../support/server.js';
import { running } from '../../support/worker.js';

const TAG = /<script src="\/_ephpm\/hot-reload\/client\.js"[^>]*><\/script>/;
const NAVIGATION = { Accept: 'text/html,*/*', 'Sec-Fetch-Dest': 'document' };

async function hot(t, mode = 'classic', { args = [], ...options } = {}) {
  const server = await serveApp(t, mode, { args: ['--hot-reload', ...args], ...options });
  const url = new URL((await server.run('echo $_SERVER["FRANKENPHP_HOT_RELOAD"];')).text, server.url);
  equal(url.pathname, HUB);
  const stream = await subscribe(server, { topic: url.searchParams.get('topic') });
  let seen = 0;
  const next = async () => JSON.parse((await eventually(() => stream.events[seen] && stream.events[seen++])).data);
  const nextFiles = async () => (await next()).map(({ path_name }) => path_name.slice(server.dir.length + 1));
  return { ...server, url, stream, next, nextFiles, origin: server.url };
}

test('the script goes in once, as early as HTML allows, however the page is cut into chunks', () => {
  for (const page of [
    '<!DOCTYPE html>\n<html lang="a>b">\n<HEAD data-x=\'>\'>|<meta charset=utf-8></head>',
    '\xef\xbb\xbf<?xml version="1.0"?><!-- <head> --><!--[if IE]><html><![endif]--><!doctype html>|<title>\xe9</title>',
    '<!doctype html><html>|<header><script>"<head>"</script>',
    '<!---->|<h1>a</h1><!-- b -->',
    '|text',
    '<!doctype html>|',
    '|<!-- never closed',
  ]) {
    const input = Buffer.from(page.replace('|', ''), 'latin1');
    for (const size of [1, 2, 3, 7, 1000]) {
      const filter = inserting('|');
      const parts = [];
      for (let at = 0; at < input.length; at += size) parts.push(filter(input.subarray(at, at + size), false));
      equal(Buffer.concat([...parts, filter(Buffer.alloc(0), true)]).toString('latin1'), page, `chunks of ${size}`);
    }
  }
  const long = `<!--${'x'.repeat(100_000)}--><p>`;
  const filter = inserting('|');
  equal(`${filter(Buffer.from(long), false)}`, long);
  equal(`${filter(Buffer.alloc(0), true)}`, '|');
});

test('pages get the script, with their length kept right, and nothing else does', async (t) => {
  const big = `<p>${'é'.repeat(100_000)}`;
  const server = await hot(t, 'classic', { files: { 'a.html': '<p>é', 'big.html': big, 'a.css': 'p{}' } });
  const ask = (code, headers = NAVIGATION) => server.run(code, { headers });
  for (const [answer, body] of [
    [await ask('echo "é";'), 'é'],
    [await ask('echo "<p>";', {}), '<p>'],
    [await ask('http_response_code(500);'), ''],
    [await ask('header("Content-Length: 3"); echo "<p>"; ob_flush(); flush(); usleep(1000);'), '<p>'],
    [await ask('ob_start("ob_gzhandler"); echo "<p>";', { ...NAVIGATION, 'Accept-Encoding': 'gzip' }), '<p>'],
    [await server.send('/a.html', { headers: { ...NAVIGATION, 'If-None-Match': '*' } }), '<p>é'],
    [await server.send('/big.html'), big],
  ]) {
    match(answer.text, TAG);
    equal(answer.text.replace(TAG, ''), body);
    deepEqual([Number(answer.headers['content-length']), answer.headers.etag], [answer.bytes.length, undefined]);
  }
  for (const [answer, body] of [
    [await ask('header("Content-Type: application/json"); echo "[]";'), '[]'],
    [await ask('echo "[]";', {}), '[]'],
    [await ask('echo "<p>";', { 'Sec-Fetch-Dest': 'empty' }), '<p>'],
    [await ask('echo "<p>";', { 'HX-Request': 'true' }), '<p>'],
    [await ask('header("Content-Disposition: attachment; filename=é"); echo "<p>";'), '<p>'],
    [await ask('header("Content-Encoding: custom"); echo "<p>";'), '<p>'],
    [await ask('header("Location: /"); echo "<p>";'), '<p>'],
    [await server.send('/a.html', { headers: { Range: 'bytes=0-2' } }), '<p>'],
    [await server.send('/a.html', { method: 'HEAD', headers: NAVIGATION }), ''],
  ]) {
    equal(answer.text, body);
  }
  const { headers } = await ask('setcookie("a", "1"); setcookie("b", "2"); header("X-Name: é"); echo 1;');
  deepEqual([headers['set-cookie'], headers['x-name']], [['a=1', 'b=2'], '\xc3\xa9']);
  equal((await server.send('/a.css')).headers['cache-control'], 'no-cache');
  match(await server.text('/_ephpm/hot-reload/idiomorph.js'), /Idiomorph/);
  equal((await server.send('/_ephpm/hot-reload/../pages.js')).status, 404);
});

test('a streamed page has the script in its first flush', async (t) => {
  const server = await hot(t);
  const connection = await server.connect();
  const { 'X-Run': code } = running(
    'echo "<!doctype html><p>first"; ob_flush(); flush(); wait_for("go"); echo "last";',
  );
  connection.write(get('/', `X-Run: ${code}\r\n${CLOSE}`));
  match(await connection.until(/first/), TAG);
  mark(server, 'go');
  equal((await connection.closed).match(/<script/g).length, 1);
});

test('when it is off, pages and $_SERVER have nothing of it', async (t) => {
  const server = await serveApp(t, 'classic', { env: { EPHPM_MERCURE__ANONYMOUS: '1' } });
  const code = 'echo "<p>", $_SERVER["FRANKENPHP_HOT_RELOAD"] ?? "";';
  equal((await server.run(code, { headers: NAVIGATION })).text, '<p>');
  equal(await server.text('/_ephpm/hot-reload/client.js'), '1');
});

test("the payload is FrankenPHP's, one update for a burst", async (t) => {
  const server = await hot(t, 'classic', { files: { 'old.twig': 'a', 'gone.css': '', 'saved.js': '' } });
  const path = (name) => join(server.dir, name);
  writeFiles(server.dir, { 'new/é.html': '', 'version.php': version(2), 'notes.txt': '', 'saved.tmp': '1' });
  renameSync(path('old.twig'), path('moved.twig'));
  renameSync(path('saved.tmp'), path('saved.js'));
  rmSync(path('gone.css'));
  const changes = (await server.next()).sort((a, b) => a.path_name.localeCompare(b.path_name));
  for (const change of changes) ok(Date.now() - Date.parse(change.effect_time) < 180_000);
  deepEqual(
    changes.map(({ effect_time: _, ...rest }) => rest),
    [
      { path_name: path('gone.css'), effect_type: 'destroy' },
      { path_name: path('new/é.html'), effect_type: 'create' },
      { path_name: path('old.twig'), effect_type: 'rename', associated_path_name: path('moved.twig') },
      { path_name: path('saved.js'), effect_type: 'modify' },
      { path_name: path('version.php'), effect_type: 'modify' },
    ].map((change) => ({ ...change, path_type: 'file' })),
  );
  equal(await server.text('/'), '2');
});

test('browsers hear of a change only when the workers have booted, and a stylesheet restarts none', async (t) => {
  const server = await hot(t, 'worker');
  writeFiles(server.dir, { 'a.css': '' });
  deepEqual(await server.nextFiles(), ['a.css']);
  doesNotMatch(server.output.stdout, /restarting/);
  writeFiles(server.dir, { 'version.php': `${version(2)} mark('booting'); wait_for('go');` });
  await marked(server, 'booting');
  await sleep(400);
  equal(server.stream.events.length, 1);
  mark(server, 'go');
  deepEqual(await server.nextFiles(), ['version.php']);
  equal(await server.text('/'), '2');
});

for (const mode of MODES) {
  test(`${mode}: what PHP writes is no change, and a save of the same file is`, async (t) => {
    const atBoot =
      "file_put_contents(__DIR__ . '/boot.php', rand()); $GLOBALS['log'] = fopen(__DIR__ . '/log.html', 'a');";
    const server = await hot(t, mode, { files: { 'version.php': version(1) + atBoot, 'old.css': '', 'seen.js': '' } });
    await server.run(`
      chdir('${server.dir}');
      fwrite($GLOBALS['log'], 'line');
      $slow = fopen('slow.php', 'w'); usleep(300000); fwrite($slow, 'late');
      rename(tempnam('.', 'tmp'), 'renamed.php'); unlink('old.css'); touch('seen.js'); copy('slow.php', 'copy.xml');
      mkdir('a.tmp'); touch('a.tmp/in.php'); rename('a.tmp', 'built');
      imagepng(imagecreate(1, 1), 'drawn.png');`);
    ok(existsSync(join(server.dir, 'drawn.png')));
    await sleep(500);
    writeFiles(server.dir, { 'slow.php': 'by hand' });
    deepEqual(await server.nextFiles(), ['slow.php']);
    await sleep(500);
    equal(server.stream.events.length, 1);
  });
}

test('a page that writes through a command stops being fetched again', async (t) => {
  const server = await hot(t);
  const visit = () => server.run(`exec('date +%N > ${server.dir}/built.html');`);
  for (let warned = false, visits = 0; !warned; visits++) {
    ok(visits < 5);
    await visit();
    const outcome = () => server.stream.events.length > visits || /keeps changing/.test(server.output.stdout);
    await eventually(outcome);
    warned = server.stream.events.length === visits;
  }
  const told = server.stream.events.length;
  writeFiles(server.dir, { 'version.php': version(2) });
  match((await eventually(() => server.stream.events[told])).data, /version\.php/);
});

test('[hot_reload] picks the files and the topic, which is open on a closed hub', async (t) => {
  const toml = '[hot_reload]\nwatch = ["notes/*.txt"]\ntopic = "my topic&é"\n[mercure]\nsubscriber_jwt_key = "k"';
  const server = await hot(t, 'classic', { files: { 'ephpm.toml': toml, 'notes/a.txt': '' } });
  equal(server.url.searchParams.get('topic'), 'my topic&é');
  writeFiles(server.dir, { 'version.php': version(2), 'notes/a.txt': 'new' });
  deepEqual(await server.nextFiles(), ['notes/a.txt']);
  const status = async (topic) =>
    (await subscribe({ url: server.origin }, { topic }, { Cookie: 'mercureAuthorization=stale' })).status;
  deepEqual([await status('my topic&é'), await status(['my topic&é', 'a']), await status('*')], [200, 401, 401]);
});

test('an address that is not loopback gets a warning', () => {
  const config = loadConfig({ cwd: tempDir(), env: { EPHPM_HOT_RELOAD__ENABLED: 'true' } });
  const warned = [];
  const local = ['http://127.0.0.1:80', 'http://[::1]:80', 'http://localhost:80', 'unix:/a.sock'];
  const open = ['http://0.0.0.0:80', 'http://[::]:80', 'http://192.0.2.1:80', 'http://127.0.0.1.example:80'];
  for (const url of [...local, ...open]) warnOfRisks(config, [url], { warn: (fields) => warned.push(fields.url) });
  deepEqual(warned, open);
});

test('saves count while a page that has run a command is still being made', async (t) => {
  const server = await hot(t);
  const slow = server.run("exec('true'); mark('ran'); wait_for('go');");
  await marked(server, 'ran');
  await sleep(50);
  for (let i = 2; i < 7; i++) {
    writeFiles(server.dir, { 'version.php': version(i) });
    deepEqual(await server.nextFiles(), ['version.php']);
  }
  mark(server, 'go');
  await slow;
});

test('the hub that it brings is open, unless [mercure] says otherwise', async (t) => {
  for (const [env, status, published] of [
    [{}, 200, 'urn:'],
    [{ EPHPM_MERCURE__ANONYMOUS: 'false' }, 401, 'urn:'],
    [{ EPHPM_MERCURE__ENABLED: 'false' }, 401, 'none'],
  ]) {
    const server = await hot(t, 'classic', { env });
    equal((await server.send(`${HUB}?topic=*`, { method: 'HEAD' })).status, status);
    const { text } = await server.run('try { echo mercure_publish("a"); } catch (RuntimeException) { echo "none"; }');
    equal(text.slice(0, 4), published);
  }
});
