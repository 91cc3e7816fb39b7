import { deepEqual, equal, match, ok } from 'node:assert/strict';
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { before, describe, test } from 'node:test';
import { installWordpress } from '../../dist/bench/sites.js';
import { cacheDir } from '../../dist/php-build/paths.js';
import { explainLoadFailure } from '../../dist/src/base/load-failure.js';
import { projectDir, tempDir } from '../support/files.js';
import { servingPid } from '../support/proc.js';
import { ONLINE, run } from '../support/processes.js';
import { serve } from '../support/server.js';

const NPM = ['--no-audit', '--no-fund', '--prefer-offline'];
const NPM_ENV = { ...ONLINE, NODE_OPTIONS: `--require "${join(projectDir, 'test/packaging/uncompressed-npm.cjs')}"` };

async function succeed(command, options) {
  const env = { ...(command[0] === 'npm' && NPM_ENV), ...options?.env };
  const { code, stdout, stderr } = await run(command, { timeout: 900_000, ...options, env });
  equal(code, 0, `${command.join(' ')}\n${stdout}${stderr}`);
  return stdout;
}

/** An empty project whose path has a space in it. */
const consumer = () =>
  join(tempDir({ 'my site/package.json': '{}', 'my site/www/index.php': '<?php echo 6 * 7;' }), 'my site');

describe('the package from npm pack', () => {
  const dir = consumer();
  const prebuilt = join(dir, 'node_modules/ephpm/build/prebuilt');
  const tools = tempDir({ node: { link: process.execPath } });
  // With the checkout and the cache hidden, and nothing on the PATH but node.
  const hide = 'mount -t tmpfs none "$1" && mount -t tmpfs none "$2" && export PATH="$3" && shift 3 && exec "$@"';
  const hidden = ['unshare', '--map-root-user', '--mount', 'sh', '-c', hide, 'sh', projectDir, cacheDir, tools];
  const installed = (...args) => [...hidden, join(dir, 'node_modules/.bin/ephpm'), ...args];

  before(async () => {
    const name = (await succeed(['npm', 'pack', '--silent', '--pack-destination', dir], { cwd: projectDir })).trim();
    await succeed(['npm', 'install', '--ignore-scripts', ...NPM, `./${name}`], { cwd: dir });
  });

  test('serves WordPress on the libraries that it carries', async (t) => {
    const site = await installWordpress(tempDir());
    t.after(site.stop);
    writeFileSync(
      join(site.root, 'opcache.php'),
      '<?php echo opcache_get_status()["opcache_enabled"], extension_loaded("redis"), apcu_enabled(), gmp_abs(1);',
    );
    const server = await serve({ dir, command: installed('serve', site.root) });
    t.after(server.stop);
    match(await server.text('/'), /Post 10.*<\/html>/s);
    equal(await server.text('/opcache.php'), '1111');

    const mapped = (pid) => new Set(readFileSync(`/proc/${pid}/maps`, 'utf8').match(/\/.*\.so[.\d]*$/gm));
    const nodesOwn = mapped(process.pid);
    const foreign = [...mapped(servingPid(server))].filter((path) => !path.startsWith(prebuilt) && !nodesOwn.has(path));
    deepEqual(
      foreign.filter((path) => !/\/(gconv\/.*|libresolv\.so\.2|libnss_.*)$/.test(path)),
      [],
    );
  });

  test('runs PHP and its own commands', async () => {
    const code = 'echo (new NumberFormatter("de", NumberFormatter::DECIMAL))->format(1234.5), " ", PHP_BINARY;';
    equal(await succeed(installed('php', '-r', code), { cwd: dir }), `1.234,5 ${prebuilt}/bin/php`);
    const onDisk = { cwd: dir, env: { EPHPM_KV__PATH: 'store', EPHPM_KV__MEMORY_LIMIT: '1MB' } };
    await succeed(installed('kv', 'set', 'a', 'b'), onDisk);
    equal(await succeed(installed('php', '-r', 'echo ephpm_kv_get("a");'), onDisk), 'b');
    await succeed(installed('init', '--full'), { cwd: dir });
    match(await succeed(installed('doctor'), { cwd: dir, env: { EPHPM_SERVER__LISTEN: '0' } }), /OPcache is on/);
    match(await succeed(installed('ext', 'list'), { cwd: dir }), /^mysqli .* built in/m);
    const { code: exit, stderr } = await run(installed('ext', 'build', '--add', 'shmop'), { cwd: dir });
    deepEqual([exit, /apt-get install build-essential make autoconf/.test(stderr)], [1, true], stderr);
  });

  test('can be imported, with its types, and starts a TypeScript extension', async () => {
    const cwd = join(dir, 'app');
    mkdirSync(cwd);
    await succeed(installed('ext', 'new', 'text'), { cwd });
    match(await succeed(installed('php', 'extensions/text.test.php'), { cwd }), /^ok +it greets/);
    await succeed(installed('ext', 'stubs'), { cwd });
    ok(existsSync(join(cwd, '.ephpm/stubs/ephpm.everywhere.stub.php')));

    const program = `import { createPhp } from 'ephpm';
      import 'ephpm/fastify';
      const php = await createPhp({ root: '../www', extensions: ['extensions/text.ts'] });
      process.stdout.write(await (await php.fetch('/')).text());
      await php.close();`;
    writeFileSync(join(cwd, 'main.mts'), program);
    writeFileSync(join(cwd, 'main.mjs'), program);
    equal(await succeed([...hidden, 'node', 'main.mjs'], { cwd }), '42');
    const types = ['--types', 'node', '--typeRoots', join(projectDir, 'node_modules/@types'), '--skipLibCheck'];
    const tsc = [join(projectDir, 'node_modules/.bin/tsc'), '--noEmit', '--strict', '--module', 'nodenext', ...types];
    await succeed([...tsc, 'main.mts', 'extensions/text.ts'], { cwd });
  });

  test('has a licence for PHP and for each library', () => {
    const read = (name) => readFileSync(join(prebuilt, 'licenses', name), 'utf8');
    match(read('php/LICENSE'), /The PHP License/);
    for (const name of ['apcu', 'redis']) match(read(`../ext/${name}.LICENSE`), /The PHP License/);
    const libraries = readdirSync(join(prebuilt, 'lib'));
    ok(libraries.includes('libcrypto.so.3') && !libraries.includes('libc.so.6'));
    for (const library of libraries) {
      const row = read('README.md')
        .split('\n')
        .find((line) => line.startsWith(`| ${library} |`));
      match(read(row.split(' | ')[1]), /copyright|licen[sc]e/i);
    }
  });

  test('says why it cannot load on another CPU, an older glibc, or musl', async () => {
    const otherCpu = (bytes) => bytes.writeUInt16LE(process.arch === 'x64' ? 183 : 62, 18);
    const newerGlibc = (bytes) => bytes.write('GLIBC_9', bytes.indexOf('GLIBC_2.'));
    for (const [spoil, reason] of [
      [otherCpu, /was built for (arm64|x64), and this Node\.js is for .*\nInstall the package for this machine/],
      [newerGlibc, /needs glibc 9[.\d]+ or later, and this system has 2\./],
    ]) {
      const native = tempDir();
      cpSync(prebuilt, native, { recursive: true, filter: (path) => !/\/(sdk|lib)$/.test(path) });
      for (const file of ['system.node', 'engine.node', 'bin/php']) {
        const bytes = readFileSync(join(native, file));
        spoil(bytes);
        writeFileSync(join(native, file), bytes);
      }
      for (const args of [['serve', 'www', '--listen', '0'], ['php', '-v'], ['version']]) {
        const { code, stderr } = await run(installed(...args), { cwd: dir, env: { _EPHPM_NATIVE_DIR: native } });
        equal(code, 1);
        match(stderr, reason);
      }
    }
    const alpine = { platform: 'linux', arch: process.arch, glibc: undefined };
    match(
      explainLoadFailure(join(prebuilt, 'engine.node'), '', '', alpine),
      /needs glibc.*musl.*\nRun it in a container/,
    );
  });
});

test('npm install from git builds what it needs, serves a page and runs PHP', async (t) => {
  // A repository of the files as they are now, committed or not.
  const repository = tempDir();
  const files = await succeed(['git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
    cwd: projectDir,
  });
  for (const file of files.split('\0').filter((name) => name && existsSync(join(projectDir, name))))
    cpSync(join(projectDir, file), join(repository, file));
  const git = ['git', '-c', 'user.name=test', '-c', 'user.email=test@example.com', '-c', 'commit.gpgsign=false'];
  for (const args of [['init'], ['add', '--all'], ['commit', '-m', 'test']])
    await succeed([...git, ...args], { cwd: repository });

  // What has been compiled is shared, and not the cache's lock, which would hold other tests up.
  const cache = join(tempDir(), 'cache');
  mkdirSync(cache);
  mkdirSync(join(cacheDir, 'ccache'), { recursive: true });
  for (const name of ['libphp', 'sources', 'ccache']) symlinkSync(join(cacheDir, name), join(cache, name));
  const dir = consumer();
  await succeed(['npm', 'install', ...NPM, `git+file://${repository}`], { cwd: dir, env: { EPHPM_CACHE_DIR: cache } });
  const bin = join(dir, 'node_modules/.bin/ephpm');
  const server = await serve({ dir, command: [bin, 'serve', 'www'] });
  t.after(server.stop);
  equal(await server.text('/'), '42');
  equal(await succeed([bin, 'php', 'www/index.php'], { cwd: dir }), '42');
});
