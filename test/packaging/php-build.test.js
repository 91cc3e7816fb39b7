import { deepEqual, equal, match, notEqual, ok } from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { chmodSync, existsSync, readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { cacheKey, ensureLibphp } from '../../dist/php-build/build.js';
import { bundledReleases } from '../../dist/php-build/bundled.js';
import { configureArgs } from '../../dist/php-build/recipe.js';
import { choosePhp } from '../../dist/scripts/lib/php-choice.js';
import { phpSource, projectDir, tempDir } from '../support/files.js';
import { ONLINE, run } from '../support/processes.js';

const real = phpSource();
const tarball = readFileSync(real.tarball);
const requested = [];

// php.net's layout. 8.4.1 is damaged, and 8.4.2 is listed but not there.
const mirror = createServer(({ url }, response) => {
  requested.push(url);
  const version = { 8.4: '8.4.9', '8.4.9': '8.4.9', '8.4.1': '8.4.1', '8.4.2': '8.4.2' }[url.split('version=')[1]];
  const source = ['gz', 'xz'].map((type) => ({ filename: `php-${version}.tar.${type}`, sha256: real.sha256 }));
  if (url.startsWith('/releases/index.php?json&'))
    response.end(JSON.stringify(version ? { source } : { error: 'Unknown version' }));
  else if (url === '/distributions/php-8.4.9.tar.xz') response.end(tarball);
  else if (url === '/distributions/php-8.4.1.tar.xz') response.end(tarball.subarray(1));
  else response.writeHead(404).end();
}).listen(0, '127.0.0.1');
await once(mirror, 'listening');
after(() => mirror.close());
const mirrorUrl = `http://127.0.0.1:${mirror.address().port}`;

/** Runs code in a process of its own, since the cache folder is fixed at import. */
function inProcess(code, env) {
  const program = `
    import { obtainSource } from '${projectDir}dist/php-build/source.js';
    import { ensureLibphp } from '${projectDir}dist/php-build/build.js';
    import { ensureSystemPackages } from '${projectDir}dist/php-build/system-packages.js';
    try { console.log(JSON.stringify((await (async () => { ${code} })()) ?? null)); }
    catch (error) { console.log(JSON.stringify({ error: error.message })); }`;
  const options = { env: { EPHPM_CACHE_DIR: tempDir(), ...env } };
  return run([process.execPath, '--input-type=module', '-e', program], options).then(({ stdout }) =>
    JSON.parse(stdout),
  );
}
const obtain = (choice, env) => inProcess(`return obtainSource(${JSON.stringify(choice)})`, env);

test('a version comes from the mirror once, and finds the libphp that was built from the same bytes', async () => {
  const env = { EPHPM_CACHE_DIR: tempDir() };
  const source = await obtain({ phpVersion: '8.4.9', mirror: mirrorUrl }, env);
  ok(tarball.equals(readFileSync(source.tarball)));
  requested.length = 0;
  deepEqual([await obtain({ phpVersion: '8.4.9', mirror: mirrorUrl }, env), requested], [source, []]);
  ok(existsSync(join((await ensureLibphp(source)).dir, 'libphp.a')));
  notEqual(cacheKey(source), cacheKey({ sha256: 'other' }));
});

test('with no version, the mirror gives its newest', async () => {
  equal((await obtain({ mirror: `${mirrorUrl}/` })).sha256, real.sha256);
});

test("a branch comes from the distribution, else from Debian's stable release", async () => {
  const env = { ...ONLINE, EPHPM_CACHE_DIR: tempDir() };
  for (const [choice, branch] of [
    [{}, '8.4'],
    [{ phpVersion: '8.2' }, '8.2'],
  ]) {
    const source = await obtain(choice, env);
    const { stdout } = await run(['sh', '-c', 'tar -tf "$1" | head -n 1', 'sh', source.tarball]);
    ok(stdout.startsWith(`php-${branch}.`), `${JSON.stringify(source)} ${stdout}`);
  }
});

test('a new checkout gets 8.4, and one that is set up keeps its PHP until it is asked', () => {
  const choose = (flags, earlier) => JSON.parse(JSON.stringify(choosePhp(flags, earlier)));
  const own = (choice, keep) => ({ choice, optimize: false, ...(keep && { keep }) });
  deepEqual(choose({}, {}), own({ phpVersion: '8.4' }));
  // As the release that compiled only 8.2 wrote it.
  const old = { choice: {}, optimize: false, tarball: '/a.tar', sha256: 'a' };
  deepEqual(choose({}, old), own({ phpVersion: '8.2' }, 'a'));
  deepEqual(choose({ optimize: true }, old), { ...own({ phpVersion: '8.2' }, 'a'), optimize: true });
  deepEqual(choose({ mirror: 'm' }, old), own({ phpVersion: '8.2', mirror: 'm' }));
  deepEqual(choose({}, { ...old, choice: { source: '/b.tar' } }), own({ source: '/b.tar' }));
  deepEqual(choose({}, { libphp: '/usr/local' }), { libphp: '/usr/local' });
  deepEqual(choose({ mirror: 'm' }, { libphp: '/usr/local', branch: '8.3' }), own({ phpVersion: '8.3', mirror: 'm' }));
  deepEqual(choose({ phpVersion: '8.5' }, old), own({ phpVersion: '8.5' }));
  deepEqual(choose({ defaultSource: true }, old), own({ phpVersion: '8.4' }));
});

test('the recipe for 8.5 has no flag for OPcache, and newer extensions', () => {
  deepEqual(
    configureArgs('8.4.1').filter((arg) => !configureArgs('8.5.0').includes(arg)),
    ['--enable-opcache'],
  );
  ok(configureArgs('8.5.0').includes('--enable-system-glob'));
  deepEqual(
    bundledReleases('8.5.0').map(({ version }) => version),
    ['5.1.28', '6.3.0'],
  );
});

test('a download that is damaged, missing or unknown is refused, and nothing is kept', async () => {
  const env = { EPHPM_CACHE_DIR: tempDir() };
  const faults = {
    '8.4.1': /wrong checksum/,
    '8.4.2': /Cannot download .*status 404/,
    '8.4.3': /lists no release/,
    8.1: /runs on PHP 8\.2 to 8\.5, and not on 8\.1/,
    '8&x': /expected a version/,
  };
  for (const [phpVersion, pattern] of Object.entries(faults))
    match((await obtain({ phpVersion, mirror: mirrorUrl }, env)).error, pattern);
  deepEqual(readdirSync(join(env.EPHPM_CACHE_DIR, 'sources')), []);
});

test('--source always needs the right checksum', async () => {
  const dir = tempDir({ 'a.tar': tarball, 'b.tar': tarball, 'b.tar.sha256': `${real.sha256}  b.tar\n` });
  const source = join(dir, 'a.tar');
  match((await obtain({ source })).error, /needs the tarball's SHA-256/);
  match((await obtain({ source, sha256: '0'.repeat(64) })).error, /wrong checksum/);
  match((await obtain({ source: join(dir, 'none.tar') })).error, /does not exist/);
  equal((await obtain({ source, sha256: real.sha256.toUpperCase() })).sha256, real.sha256);
  equal((await obtain({ source: join(dir, 'b.tar') })).sha256, real.sha256);
});

test('a build that fails shows the cause and the log, and caches nothing', async () => {
  const dir = tempDir({
    'php/main/php_version.h': '#define PHP_VERSION "8.4.0"',
    'php/configure': '#!/bin/sh\necho no libfoo; exit 1',
  });
  chmodSync(join(dir, 'php/configure'), 0o755);
  await run(['tar', '-cf', 'php.tar', 'php'], { cwd: dir });
  const choice = {
    source: join(dir, 'php.tar'),
    sha256: createHash('sha256')
      .update(readFileSync(join(dir, 'php.tar')))
      .digest('hex'),
  };
  const { error } = await inProcess(`return ensureLibphp(await obtainSource(${JSON.stringify(choice)}))`, {
    EPHPM_CACHE_DIR: dir,
  });
  match(error, /^no libfoo\n\nConfiguring PHP failed/);
  equal(readFileSync(/Full log: (.*)/.exec(error)[1], 'utf8'), 'no libfoo\n');
  ok(!existsSync(join(dir, 'libphp')));
});

test('a user without sudo is given the exact command', async () => {
  const PATH = tempDir({ 'apt-get': { link: '/usr/bin/apt-get' }, 'dpkg-query': { link: '/bin/true' } });
  chmodSync(PATH, 0o755);
  const { error } = await inProcess('if (process.getuid() === 0) process.setuid(65534); await ensureSystemPackages()', {
    PATH,
  });
  match(error, /\n {2}apt-get update && apt-get install --yes --no-install-recommends build-essential .*libicu-dev/);
});
