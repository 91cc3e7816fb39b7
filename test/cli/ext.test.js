import { deepEqual, equal, match } from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, realpathSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { CATALOG, DEVELOPMENT, SUITES, unsafeVersion } from '../../dist/php-build/catalog.js';
import { cacheDir } from '../../dist/php-build/paths.js';
import { nativeDir, phpBuild, tempDir, writeFiles } from '../support/files.js';
import { ephpm, run } from '../support/processes.js';
import { serve } from '../support/server.js';

const dir = tempDir({
  'index.php':
    "<?php $image = new Imagick(); $image->newImage(40, 20, 'red', 'png'); $image->thumbnailImage(10, 0); echo getimagesizefromstring($image->getImageBlob())[3];",
});
const SIZE = 'width="10" height="5"';
/** A shared object, with the id that it would have for another PHP. */
function builtFor(id, path = join(nativeDir, 'ext/apcu.so')) {
  const bytes = readFileSync(path);
  bytes.write(id, bytes.indexOf(`API${phpBuild.api},TS`));
  return bytes;
}
/** Each build has a temp folder of its own, which must not count in ccache's key. */
const CCACHE = {
  CC: 'ccache cc',
  CCACHE_DIR: join(cacheDir, 'ccache'),
  CCACHE_BASEDIR: realpathSync(tmpdir()),
  CCACHE_NOHASHDIR: '1',
};
const compiler = spawnSync('ccache', ['--version']).status === 0 ? CCACHE : {};
const ext = (args, cwd = dir) => ephpm(['ext', ...args], { cwd, env: compiler });
const json = async (args, cwd) => JSON.parse((await ext([...args, '--json'], cwd)).stdout);

test('list, info and search describe what is there and what can be had', async () => {
  const listed = await json(['list']);
  deepEqual(
    ['mysqli', 'opcache', 'redis', 'pcntl'].map((name) => listed.find((one) => one.name === name).state),
    ['built in', 'built in', 'built in', 'CLI only'],
  );
  match((await ext(['info', 'GD'])).stdout, /^classes +GdImage/m);
  equal((await json(['info', 'yaml'])).build, 'ephpm ext build --add yaml');
  deepEqual(
    (await json(['search', 'image'])).map(({ name, state }) => `${name}: ${state}`),
    ['exif: built in', 'gd: built in', 'imagick: available'],
  );
  match((await ext(['info', 'rediss'])).stderr, /Did you mean redis\?/);
  equal((await ext(['build', '--suite', 'laravel'])).stdout, 'Nothing to build.\n');
  equal(
    (await ext(['build', '--add', 'redis,gmp'])).stdout,
    'redis is built in.\ngmp is built in.\nNothing to build.\n',
  );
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

test("imagick is built from Debian's source, and a reload loads it into the server, as into the CLI", async (t) => {
  const server = await serve({ dir });
  t.after(server.stop);
  equal((await server.send('/')).status, 500);
  const { code, stdout, stderr } = await ext(['build', '--add', 'imagick']);
  equal(code, 0, stderr);
  match(stdout, /^Added imagick 3\.[\d.]+ from the distribution/);
  await ephpm(['reload'], { cwd: dir });
  deepEqual(await Promise.all(Array.from({ length: 20 }, () => server.text('/'))), Array(20).fill(SIZE));
  equal((await server.send('/.ephpm/extensions/imagick.so')).status, 404);
  equal((await ephpm(['php', '-r', 'passthru(PHP_BINARY . " index.php");'], { cwd: dir })).stdout, SIZE);
  equal((await json(['info', 'imagick'])).state, 'added');
});

test('a project that added an extension which is now built in goes on working', async (t) => {
  const probe = `<?php preg_match('~\\S*/apcu\\.so~', file_get_contents('/proc/self/maps'), $found);
    echo gmp_add(1, 2), ' ', $found[0];`;
  const projectWith = (apcu) =>
    tempDir({
      'index.php': probe,
      'php.ini': 'extension=apcu',
      '.ephpm/extensions/gmp.so': builtFor('API20220829'),
      '.ephpm/extensions/apcu.so': apcu,
    });
  // Its own build wins while it can be loaded, since it may have other flags.
  const [own, stale] = [
    projectWith(readFileSync(join(nativeDir, 'ext/apcu.so'))),
    projectWith(builtFor('API20220829')),
  ];
  for (const [cwd, loaded] of [
    [own, join(own, '.ephpm/extensions')],
    [stale, join(nativeDir, 'ext')],
  ]) {
    const server = await serve({ dir: cwd });
    t.after(server.stop);
    const { stdout, stderr } = await ephpm(['php', 'index.php'], { cwd });
    deepEqual([await server.text('/'), stdout + stderr], Array(2).fill(`3 ${loaded}/apcu.so`));
    const warnings = server.logs().filter(({ level, msg }) => level === 'warn' && !/as root/.test(msg));
    equal(warnings.length, cwd === stale ? 1 : 0);
    for (const { msg } of warnings)
      match(msg, /built-in apcu is used .* built for PHP 8\.2.*Run: ephpm ext build --add apcu,/);
  }
  match(
    (await ephpm(['doctor', '--scan-only'], { cwd: stale })).stdout,
    /^PROBLEM +extensions .*ext build --add apcu,/m,
  );
  match((await ext(['build', '--add', 'apcu'], stale)).stdout, /^Added apcu 5/);
  equal((await json(['info', 'apcu'], stale)).state, 'added');
  equal((await ext(['remove', 'gmp'], stale)).code, 0);
});

test('an extension for another PHP is refused with the reason, and can be removed', async () => {
  for (const [content, reason] of [
    [builtFor('API20220829'), /built for PHP 8\.2, and this is PHP 8\.4/],
    [builtFor(`API${phpBuild.api},NTS`), /built for a PHP that is not thread-safe/],
    ['text', /not a PHP extension/],
  ]) {
    const cwd = tempDir({ '.ephpm/extensions/yaml.so': content });
    for (const args of [
      ['serve', '--listen', '0'],
      ['php', '-v'],
    ]) {
      const { code, stderr } = await ephpm(args, { cwd });
      equal(code, 2);
      match(stderr, reason);
      match(stderr, /Run: ephpm ext build --add yaml, or/);
    }
    match((await json(['info', 'yaml'], cwd)).summary, reason);
    await ext(['remove', 'yaml'], cwd);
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

  const path = join(cwd, '.ephpm/extensions/tiny.so');
  writeFiles('/', { [path]: builtFor('API20220829', path) });
  match((await ephpm(['php', '-v'], { cwd })).stderr, /Run: ephpm ext build --add tiny@1\.2 -- --with-answer=42, or/);
});
