import { deepEqual, equal, match } from 'node:assert/strict';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { test } from 'node:test';
import { CATALOG, DEVELOPMENT, SUITES, unsafeVersion } from '../dist/php-build/catalog.js';
import { tempDir, writeFiles } from './support/files.js';
import { ephpm, run } from './support/processes.js';
import { serve } from './support/server.js';

const dir = tempDir({ 'index.php': '<?php apcu_add("n", 0); echo apcu_inc("n");' });
const ext = (args, cwd = dir) => ephpm(['ext', ...args], { cwd });
const json = async (args, cwd) => JSON.parse((await ext([...args, '--json'], cwd)).stdout);

test('list, info and search describe what is there and what can be had', async () => {
  const listed = await json(['list']);
  deepEqual(
    ['mysqli', 'opcache', 'pcntl'].map((name) => listed.find((one) => one.name === name).state),
    ['built in', 'built in', 'CLI only'],
  );
  match((await ext(['info', 'GD'])).stdout, /^classes +GdImage/m);
  equal((await json(['info', 'redis'])).build, 'ephpm ext build --add redis');
  deepEqual(
    (await json(['search', 'image'])).map(({ name, state }) => `${name}: ${state}`),
    ['exif: built in', 'gd: built in', 'imagick: available'],
  );
  match((await ext(['info', 'rediss'])).stderr, /Did you mean redis\?/);
  equal((await ext(['build', '--suite', 'core'])).stdout, 'Nothing to build.\n');
  for (const args of [['build'], ['build', 'redis'], ['build', '--suite', 'x'], ['build', '--add', 'a;b']])
    equal((await ext(args)).code, 2, args.join(' '));
  deepEqual(
    [...Object.values(SUITES).flat(), ...DEVELOPMENT].filter((name) => !CATALOG[name]),
    [],
  );
});

test('an Xdebug that is not thread-safe is known by its version', () => {
  deepEqual(
    ['3.2.0', '3.3.1', '3.3.2', '3.10.0'].map((version) => Boolean(unsafeVersion('xdebug', version))),
    [true, true, false, false],
  );
});

test("APCu is built from the distribution's source, and a reload loads it into the server, as into the CLI", async (t) => {
  const server = await serve({ dir });
  t.after(server.stop);
  equal((await server.send('/')).status, 500);
  const { code, stdout, stderr } = await ext(['build', '--add', 'apcu']);
  equal(code, 0, stderr);
  match(stdout, /^Added apcu 5\.[\d.]+ from the distribution/);
  await ephpm(['reload'], { cwd: dir });
  const counts = await Promise.all(Array.from({ length: 20 }, () => server.text('/')));
  equal(Math.max(...counts), 20);
  equal((await server.send('/.ephpm/extensions/apcu.so')).status, 404);
  const nested = 'passthru(PHP_BINARY . " -d apc.enable_cli=1 index.php");';
  equal((await ephpm(['php', '-r', nested], { cwd: dir })).stdout, '1');
  equal((await json(['info', 'apcu'])).state, 'added');
});

test('an extension for another PHP is refused with the reason, and can be removed', async () => {
  const good = readFileSync(join(dir, '.ephpm/extensions/apcu.so'));
  const patched = (id) => {
    const bytes = Buffer.from(good);
    bytes.write(id, bytes.indexOf('API20220829,TS'));
    return bytes;
  };
  for (const [content, reason] of [
    [patched('API20240924'), /built for PHP 8\.4, and this is PHP 8\.2/],
    [patched('API20220829,NTS'), /built for a PHP that is not thread-safe/],
    ['text', /not a PHP extension/],
  ]) {
    const cwd = tempDir({ '.ephpm/extensions/apcu.so': content });
    for (const args of [
      ['serve', '--listen', '0'],
      ['php', '-v'],
    ]) {
      const { code, stderr } = await ephpm(args, { cwd });
      equal(code, 2);
      match(stderr, reason);
    }
    match((await json(['info', 'apcu'], cwd)).summary, reason);
    await ext(['remove', 'apcu'], cwd);
    equal((await ephpm(['php', '-v'], { cwd })).code, 0);
  }
});

test('a version comes from PECL, a failed build keeps the old file, and a missing source says what to do', async (t) => {
  const source = tempDir({
    'tiny-1.2/config.m4': `PHP_ARG_ENABLE([tiny], [], [], [no])
      PHP_ARG_WITH([answer], [], [], [1], [no])
      PHP_NEW_EXTENSION([tiny], [tiny.c], [$ext_shared], [], [-DANSWER=$PHP_ANSWER])`,
    'tiny-1.2/tiny.c': `#include "php.h"
      static PHP_MINIT_FUNCTION(tiny) { REGISTER_LONG_CONSTANT("TINY", ANSWER, CONST_PERSISTENT); return SUCCESS; }
      zend_module_entry tiny_module_entry = {STANDARD_MODULE_HEADER, "tiny", NULL, PHP_MINIT(tiny), NULL, NULL, NULL, NULL, "1.2", STANDARD_MODULE_PROPERTIES};
      ZEND_GET_MODULE(tiny)`,
  });
  await run(['tar', '-czf', 'tiny.tgz', 'tiny-1.2'], { cwd: source });
  const pecl = createServer(({ url }, response) =>
    url === '/get/tiny-1.2.tgz' ? response.end(readFileSync(join(source, 'tiny.tgz'))) : response.writeHead(404).end(),
  ).listen(0, '127.0.0.1');
  await once(pecl, 'listening');
  t.after(() => pecl.close());
  const cwd = tempDir();
  const build = (...args) =>
    ext(['build', '--mirror', `http://127.0.0.1:${pecl.address().port}`, '--add', ...args], cwd);

  const built = await build('tiny@1.2', '--', '--with-answer=42');
  match(built.stdout, /^Added tiny 1\.2 from http/, built.stderr);
  match((await build('nosuch')).stderr, /status 404.*ephpm ext search nosuch/s);
  match((await build(cwd)).stderr, /has no config\.m4/);
  writeFiles(source, { 'tiny-1.2/config.m4': 'AC_MSG_ERROR([no such library])' });
  const failed = await build(join(source, 'tiny-1.2'));
  deepEqual([failed.code, /no such library.*Full log/s.test(failed.stderr)], [1, true]);
  deepEqual(readdirSync(join(source, 'tiny-1.2')), ['config.m4', 'tiny.c']);
  equal((await ephpm(['php', '-r', 'echo TINY;'], { cwd })).stdout, '42');
});
