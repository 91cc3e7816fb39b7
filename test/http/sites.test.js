import { deepEqual, equal, match, throws } from 'node:assert/strict';
import { renameSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import { pathMatcher } from '../../dist/src/http/routing/patterns.js';
import { APP, version } from '../support/app.js';
import { loadConfig } from '../support/config.js';
import { tempDir } from '../support/files.js';
import { ephpm } from '../support/processes.js';
import { mark, marked } from '../support/scripts.js';
import { serve } from '../support/server.js';
import { running } from '../support/worker.js';

const TOML = `
[server]
workers = 1
headers = { X-Frame-Options = "DENY", X-Shared = "server" }
cache_control = "no-cache"
blocked_paths = ["*.sql", "internal"]

[php]
env = { SHARED = "server", NAME = "server" }

[[worker]]
name = "api"
file = "api/index.php"
env = { OWN = "worker" }

[[site]]
hosts = ["blog.test", "Bücher.test"]
document_root = "current"
env = { NAME = "blog", BLOG_SECRET = "s" }
headers = { x-shared = "blög", X-Powered-By = "", Vary = "Origin" }
cache_control = { "build/*.{css,js}" = "max-age=31536000, immutable", "*.txt" = "" }
blocked_paths = ["wp-content/uploads/*.php", "/xmlrpc.php", "vendor/", "index.php"]

[[site]]
hosts = "*.blog.test"
document_root = "shop"
try_files = ["$uri", "=404"]

[[site]]
hosts = ["*.api.blog.test", "[::1]"]
document_root = "api"
env = { NAME = "api", OWN = "site" }
worker = "api"

[[site]]
hosts = ["second.test"]
document_root = "api"
env = { NAME = "second" }
worker = { file = "api/index.php", num = 2 }
`;
const app = (dir, name) => ({
  [`${dir}/index.php`]: APP,
  [`${dir}/version.php`]: version(name),
  [`${dir}/name.txt`]: name,
});
const RAN = '<?php echo "ran";';
const FILES = {
  'ephpm.toml': TOML,
  ...app('blog', 'blog'),
  ...app('next', 'next'),
  ...app('shop', 'shop'),
  ...app('api', 'api'),
  current: { link: 'blog' },
  'blog/build/deep/a.css': 'a{}',
  'blog/a.css': 'a{}',
  'blog/xmlrpc.php': RAN,
  'blog/vendor/a.txt': 'a',
  'blog/vendors.txt': 'a',
  'blog/wp-content/uploads/x.php': RAN,
  'blog/wp-content/uploads/2026/12/index.php': RAN,
  'blog/wp-content/uploads/a.jpg': 'a',
  'shop/xmlrpc.php': RAN,
  'shop/dump.sql': 'a',
};

let server;
before(async () => {
  server = await serve({ files: FILES });
});
after(() => server.stop());
const send = (host, path, code = '') => server.send(path, { headers: { Host: host, ...running(code) } });

test('the host picks the site: its exact name, else the longest wildcard, else 421', async () => {
  const hosts = {
    'blog.test': 'blog',
    'BLOG.test.:8080': 'blog',
    'xn--bcher-kva.test': 'blog',
    'a.blog.test': 'shop',
    'a.b.blog.test': 'shop',
    'api.blog.test': 'shop',
    'v1.api.blog.test': 'api',
    '[::1]:80': 'api',
  };
  // Twice, for what is kept in memory.
  for (const [host, name] of [...Object.entries(hosts), ...Object.entries(hosts)])
    equal((await send(host, '/name.txt')).text, name, host);
  for (const host of ['other.test', 'notblog.test', 'blog.test.evil', '127.0.0.1'])
    equal((await send(host, '/')).status, 421, host);
  equal((await send('other.test', '/_ephpm/ready')).status, 200);
  equal((await send('other.test', 'http://blog.test/name.txt')).text, 'blog');
  deepEqual(
    [(await send('blog.test', '/missing')).text, (await send('a.blog.test', '/missing')).status],
    ['blog', 404],
  );
});

test('each site has its own environment and worker', async () => {
  const code = `json([basename($_SERVER['DOCUMENT_ROOT']), $_SERVER['NAME'], getenv('SHARED'), getenv('BLOG_SECRET'), getenv('OWN'),
    trim(shell_exec('echo $NAME')), isset($_SERVER['FRANKENPHP_WORKER'])]);`;
  const seen = async (host, path = '/') => JSON.parse((await send(host, path, code)).text);
  deepEqual(await seen('blog.test'), ['blog', 'blog', 'server', 's', false, 'blog', false]);
  deepEqual(await seen('a.blog.test', '/index.php'), ['shop', 'server', 'server', false, false, 'server', false]);
  deepEqual(await seen('v1.api.blog.test'), ['api', 'api', 'server', false, 'worker', 'api', true]);
  deepEqual(await seen('second.test'), ['api', 'second', 'server', false, false, 'second', true]);
  deepEqual(server.started.workers, { 'api (*.api.blog.test)': 1, 'index.php (second.test)': 2 });
});

test("a busy site does not hold up another's requests", async () => {
  const slow = send('blog.test', '/', 'mark("in"); wait_for("go");');
  await marked({ dir: join(server.dir, 'blog') }, 'in');
  equal((await send('a.blog.test', '/index.php')).text, 'shop');
  mark({ dir: join(server.dir, 'blog') }, 'go');
  await slow;
});

test("headers are on every response, and a script's own win", async () => {
  const own = Buffer.from('blög').toString('latin1');
  for (const [path, code] of [
    ['/'],
    ['/', 'echo str_repeat("x", 1 << 17);'],
    ['/a.css'],
    ['/a.css'],
    ['/xmlrpc.php'],
    ['/.env'],
  ]) {
    const { headers } = await send('blog.test', path, code);
    deepEqual(
      [headers['x-frame-options'], headers['x-shared'], headers['x-powered-by']],
      ['DENY', own, undefined],
      path,
    );
  }
  const { headers } = await send(
    'blog.test',
    '/',
    'header("x-frame-options: SAMEORIGIN"); header("Vary: Cookie"); header("X-Powered-By: a");',
  );
  deepEqual(
    [headers['x-frame-options'], headers.vary, headers['x-powered-by']],
    ['SAMEORIGIN', 'Cookie, Origin', undefined],
  );
  equal((await send('blog.test', '/a.css')).headers.vary, 'Origin, Accept-Encoding');
  equal((await send('a.blog.test', '/index.php')).headers['x-shared'], 'server');
});

test('cache_control is for static files, by the first pattern that fits', async () => {
  const expected = {
    '/build/deep/a.css': 'max-age=31536000, immutable',
    '/a.css': 'no-cache',
    '/name.txt': undefined,
    '/build/missing.css': undefined,
  };
  for (const [path, value] of Object.entries(expected))
    equal((await send('blog.test', path)).headers['cache-control'], value, path);
  const { etag } = (await send('blog.test', '/a.css')).headers;
  const { status, headers } = await server.send('/a.css', { headers: { Host: 'blog.test', 'If-None-Match': etag } });
  deepEqual([status, headers['cache-control']], [304, 'no-cache']);
});

test('a blocked path is refused however it is spelled', async () => {
  const uploads = [
    'x.php',
    'x.php/a.jpg',
    'x.ph%70',
    'X.PHP',
    '/x.php',
    'a/../x.php',
    '%2e/x.php',
    'x.php?a.jpg',
    '2026/12/index.php',
    '2026/12/',
    'none.php',
  ];
  const others = [
    '/wp-content%2fuploads/x.php',
    '/xmlrpc.php',
    '//xmlrpc.php/',
    '/vendor',
    '/vendor/a.txt',
    '/a/b.sql',
    '/index.php',
  ];
  for (const path of [...uploads.map((name) => `/wp-content/uploads/${name}`), ...others])
    equal((await send('blog.test', path)).status, 403, path);
  for (const path of ['/wp-content/uploads/a.jpg', '/vendors.txt', '/', '/pretty'])
    equal((await send('blog.test', path)).status, 200, path);
  deepEqual(
    [(await send('a.blog.test', '/xmlrpc.php')).text, (await send('a.blog.test', '/dump.sql')).status],
    ['ran', 403],
  );
});

test('a blocked route stays blocked behind the name of the front controller', async () => {
  equal((await send('second.test', '/index.php/internal/a')).status, 403);
  equal((await send('second.test', '/index.php/other')).status, 200);
});

test("doctor and --test look at each site's application, and a root inside another is warned of", async (t) => {
  const toml = '[[site]]\nhosts = "a"\ndocument_root = "."\n[[site]]\nhosts = "b"\ndocument_root = "app/public"';
  const files = {
    'ephpm.toml': toml,
    'app/artisan': '',
    'app/composer.json': '{"require":{"ext-ldap":"*"}}',
    ...app('app/public', 'b'),
  };
  const other = await serve({ files, args: ['--test', '--db-temp'] });
  t.after(other.stop);
  match(
    await other.text('/', { headers: { Host: 'b', ...running('echo getenv("APP_CONFIG_CACHE");') } }),
    /config\.php$/,
  );
  await other.logged(/also serves \S+app\/public, without the rules/);
  match(
    (await ephpm(['doctor', '--scan-only'], { cwd: other.dir })).stdout,
    /PROBLEM +extensions +\S+\/app: ldap is missing/,
  );
});

test("init keeps scripts among WordPress's uploads from running", async (t) => {
  const dir = tempDir({ 'wp-includes/version.php': '', 'index.php': RAN, 'wp-content/uploads/2026/a.php': RAN });
  await ephpm(['init'], { cwd: dir });
  const other = await serve({ dir });
  t.after(other.stop);
  deepEqual([await other.text('/'), (await other.send('/wp-content/uploads/2026/a.php')).status], ['ran', 403]);
});

test('patterns', () => {
  const table = [
    ['a/**/*.php', ['/a/x.php', '/a/b/c/x.php'], ['/ax.php', '/b/a/x.php']],
    ['**/.cache', ['/.cache/x', '/a/.cache'], ['/a.cache']],
    ['café/{a, b}*', ['/caf\xc3\xa9/b1'], ['/caf\xc3\xa9/c']],
    ['a*a', ['/aa', '/aba/c'], ['/a']],
    ['/', ['/', '/a'], []],
    ['*a*a*a*a*a*b', [], [`/${'a'.repeat(60_000)}`]],
  ];
  for (const [pattern, matching, others] of table)
    deepEqual([...matching, ...others].filter(pathMatcher([pattern])), matching);
});

test("a site's symlinked root moves at a reload", async () => {
  symlinkSync('next', join(server.dir, 'link'));
  renameSync(join(server.dir, 'link'), join(server.dir, 'current'));
  equal((await send('blog.test', '/')).text, 'blog');
  equal((await ephpm(['reload'], { cwd: server.dir })).code, 0);
  equal((await send('blog.test', '/')).text, 'next');
});

test("an unknown host gets the default site: that of *, or the server's own root", async (t) => {
  const named = '[[site]]\nhosts = ["blog.test"]\ndocument_root = "blog"\n';
  for (const toml of [
    `server.document_root = "api"\n${named}`,
    `${named}[[site]]\nhosts = "*"\ndocument_root = "api"`,
  ]) {
    const other = await serve({ files: { ...FILES, 'ephpm.toml': toml }, args: ['--worker', 'api/index.php'] });
    t.after(other.stop);
    const seen = (Host) =>
      other.text('/', { headers: { Host, ...running('echo VERSION, $_SERVER["FRANKENPHP_WORKER"] ?? 0;') } });
    deepEqual([await seen('other.test'), await seen('blog.test')], ['api1', 'blog0']);
  }
});

test('config shows the sites, and validate finds their faults', async () => {
  const shown = JSON.parse((await ephpm(['config', 'site', '--json'], { cwd: server.dir })).stdout);
  deepEqual(shown['site.1'].env.value, { NAME: 'blog', BLOG_SECRET: '(redacted)' });
  equal(Object.keys(shown).length, 4);
  equal(shown['site.4'].worker.value.num, 2);
  match((await ephpm(['config', 'server'], { cwd: server.dir })).stdout, /# document_root is unset/);
  const cwd = tempDir({ 'ephpm.toml': '[[site]]\nhosts = "a"\ndocument_root = "none"\nworker = "none.php"' });
  const { code, stderr } = await ephpm(['validate'], { cwd, env: { EPHPM_SERVER__LISTEN: '127.0.0.1:0' } });
  match(stderr, /toml:1: the document root \S+none does not exist.*toml:4: the worker script \S+ does not exist/s);
  equal(code, 2);
});

test('a fault in a site names its line', () => {
  const faults = {
    'document_root = "a"': /:1: a site needs hosts/,
    'host = "a"': /:2: unknown key site\.host\. Did you mean hosts\?/,
    'hosts = ["https://a.test"]': /:2: site\.hosts must be a list of host names with no scheme or port/,
    'hosts = ["a.*.test"]': /:2: site\.hosts/,
    'hosts = "a"\n[[site]]\nhosts = "A."': /:3: the host a is another site's, at ephpm\.toml:1/,
    'hosts = "a"\n[site.worker]\nfile = "a"\nnumm = 1': /:5: unknown key worker\.numm/,
    'hosts = "a"\n[[site]]\nhosts = "b"\ndocument_root = "b"': /:1: each of several sites needs a document_root/,
    'hosts = "a"\n[[site.worker]]\nenv = { A = "hunter2" }': /^(?!.*hunter2).*site\.worker must be/s,
    'hosts = ["a", "b:80", "c"]': /got \["b:80"\]/,
    'hosts = "a"\ncache_control = { "a" = "x", 2026 = "y" }': /site\.cache_control/,
    'hosts = "a"\n[[worker]]\nfile = "a"': /:3: no site uses this worker/,
    'hosts = "a"\nheaders = { A = "b\\r\\nC: d" }': /:3: site\.headers/,
    'hosts = "a"\nheaders = { Content-Length = 1 }': /:3: site\.headers/,
    'hosts = "a"\nblocked_paths = [\'\\.php$\']': /:3: site\.blocked_paths/,
    'hosts = "a"\nblocked_paths = ["./a"]': /:3: site\.blocked_paths/,
    'hosts = "a"\ncache_control = { a.css = "x" }': /:3: site\.cache_control .* quoted pattern/,
  };
  for (const [toml, message] of Object.entries(faults))
    throws(() => loadConfig({ cwd: tempDir({ 'ephpm.toml': `[[site]]\n${toml}` }), env: {} }), message);
});
