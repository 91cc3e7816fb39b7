import { deepEqual, equal } from 'node:assert/strict';
import { test } from 'node:test';
import { route } from '../../dist/src/http/routing/router.js';
import { hostName, parseTarget } from '../../dist/src/http/target.js';

const FILES = `/index.php /a.php /a.css /caf\xe9.txt /docs/index.html /app/index.php /app/index.html /bare/x.txt
  /my\x20dir/index.html /lib.php/index.html /lib.php/b.php /up/avatar.jpg /.env /.git/config /.git/hook.php /up/.x.php
  /.well-known/acme/t /.well-known/.secret /.well-known-not/x /UPPER.PHP /a.php.bak /a.php~ /#a.php# /a.php.txt /a.phtml
  /a.php5 /a.phar /a.inc /a.php. /prism.php.js /php.ini /PHP.INI /ephpm.toml /Ephpm.Toml.bak /db.sqlite /db.sqlite-wal
  /site.DB /php.ini.backup /app.db.1 /app.sqlite.gz /Acme.Inc-report.docx /lincoln.txt /a.incident.txt /cache/page.html`
  .replace('my dir', 'my\0dir')
  .split(/\s+/)
  .map((path) => path.replace('\0', ' '));

function lookup(path) {
  if (FILES.includes(path)) return 'file';
  return FILES.some((file) => file.startsWith(`${path}/`)) ? 'directory' : undefined;
}

function decide(url, tryFiles = ['$uri', '$uri/', '/index.php']) {
  const target = parseTarget(url);
  if (!target) return '400';
  const found = route(target, { indexFiles: ['index.php', 'index.html'], tryFiles }, lookup);
  if (found.kind === 'php')
    return ['run', found.script, found.pathInfo, found.query && `?${found.query}`].filter(Boolean).join(' ');
  return { file: `send ${found.path}`, redirect: `go ${found.location}`, error: String(found.status) }[found.kind];
}

function table(name, rows, tryFiles) {
  test(name, () => deepEqual(Object.fromEntries(Object.keys(rows).map((url) => [url, decide(url, tryFiles)])), rows));
}

table('files, folders and the front controller', {
  '/': 'run /index.php',
  '/a.css?v=1': 'send /a.css',
  '/caf%E9.txt': 'send /caf\xe9.txt',
  '//docs/./../a.css': 'send /a.css',
  '/a.css/': 'run /index.php',
  '/2026/post/?p=1#top': 'run /index.php ?p=1',
  '/docs/': 'send /docs/index.html',
  '/app/': 'run /app/index.php',
  '/bare': 'run /index.php',
  '/bare/': 'run /index.php',
  'http://example.com/a.php?x': 'run /a.php ?x',
  'http://example.com?x': 'run /index.php ?x',
});

table('the slash redirect stays on this site', {
  '/docs': 'go /docs/',
  '/docs?a=%20': 'go /docs/?a=%20',
  '//docs': 'go /docs/',
  '//example.com/../docs': 'go /docs/',
  '/my%20dir': 'go /my%20dir/',
});

table('only a real .php file runs', {
  '/a.php': 'run /a.php',
  '/a.ph%70': 'run /a.php',
  '/a.php/': 'run /a.php /',
  '/a.php/x%20y/b.php/.z': 'run /a.php /x y/b.php/.z',
  '/lib.php/': 'send /lib.php/index.html',
  '/lib.php/b.php/c': 'run /lib.php/b.php /c',
  '/missing.php': 'run /index.php',
  '/up/avatar.jpg/x.php': 'run /index.php',
  '/UPPER.PHP': '404',
  '/a.phtml': '404',
});

table('a dot segment that names nothing on disk reaches the front controller', {
  '/wiki/.NET': 'run /index.php',
  '/wiki/.NET/Core?a=1': 'run /index.php ?a=1',
  '/.missing/x.php': 'run /index.php',
  '/docs/.env': 'run /index.php',
  '/.git': '404',
  '/.git/missing': '404',
  '/.env/x': '404',
});

table('no entry of try_files leads to a dotfile', { '/.x.php': '404', '/env': '404' }, ['/up$uri', '/.env', '/up$uri']);

test('private files are never sent or run', () => {
  const urls = `/.env /%2eenv /%2Eenv /docs/../.env /.git/config /.git/hook.php /up/.x.php /.well-known/.secret
    /.well-known-not/x /.well-known/../.env /a.php.bak /a.php~ /%23a.php%23 /a.php.txt /a.php5 /a.phar /a.inc /a.php.
    /php.ini /PHP.INI /ephpm.toml /Ephpm.Toml.bak /db.sqlite /db.sqlite-wal /site.DB /php.ini.backup /app.db.1 /app.sqlite.gz`.split(
    /\s+/,
  );
  for (const url of urls) equal(decide(url), '404', url);
});

table('names that only look private are sent', {
  '/.well-known/acme/t': 'send /.well-known/acme/t',
  '/prism.php.js': 'send /prism.php.js',
  '/Acme.Inc-report.docx': 'send /Acme.Inc-report.docx',
  '/lincoln.txt': 'send /lincoln.txt',
  '/a.incident.txt': 'send /a.incident.txt',
});

test('a path that is malformed or climbs out is a 400', () => {
  const urls = [
    '/..',
    '/../x',
    '/%2e%2e/x',
    '/docs/..%2f..%2fx',
    '/a.php%00',
    '/a.php/../..',
    '/%',
    '/%zz',
    '/%4',
    '*',
    'a.css',
  ];
  for (const url of urls) equal(decide(url), '400', url);
});

table(
  'try_files that ends in =404',
  { '/a.css': 'send /a.css', '/nothing': '404', '/missing.php': '404', '/docs': '404' },
  ['$uri', '=404'],
);

table(
  'try_files with prefixes, suffixes and a query',
  {
    '/a': 'run /a.php',
    '/page': 'send /cache/page.html',
    '/x%26y=1?z=2': 'run /index.php ?q=/x%26y%3D1&z=2',
    '/$%26': 'run /index.php ?q=/%24%26&',
  },
  ['/cache$uri.html', '$uri.php', '/index.php?q=$uri&$args'],
);

table('a fallback in the style of nginx', { '/x?a=1': 'run /index.php /x ?a=1' }, [
  '$uri',
  '/index.php$uri$is_args$args',
]);
table('a static fallback', { '/x': 'send /docs/index.html' }, ['$uri', '/docs/index.html']);
table('a fallback that is private, or missing', { '/x': '404', '/php': '404' }, ['$uri.ini']);

test('host names', () => {
  const hosts = { 'Example.COM:8080': 'example.com', 'a_b.test.': 'a_b.test', '[::1]:80': '[::1]' };
  for (const [header, name] of Object.entries(hosts)) equal(hostName(header), name);
  for (const header of ['', 'a b', 'a/b', 'a..b', 'a, b', 'a:b', 'u@h', '<x>'])
    equal(hostName(header), undefined, header);
});
