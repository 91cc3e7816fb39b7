// @tags sanitize
// htaccess = "all", where differential.test.js does not look, or ephpm differs from Apache on purpose.
import { deepEqual, equal, match } from 'node:assert/strict';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { ALL, SCRIPT, site } from './support.js';

test('no rule makes a file run that is no .php file, or reaches outside the root', async (t) => {
  const server = await site(
    t,
    {
      'ephpm.toml': `${ALL}document_root = "www"`,
      'secret.txt': 'SECRET',
      'secret.php': '<?php echo "SECRET";',
      'www/.env': 'SECRET',
      'www/up/a.jpg': '<?php echo "SEC", "RET";',
      'www/up/a.php': SCRIPT,
      'www/up/.htaccess': `AddType application/x-httpd-php .jpg
        php_value auto_prepend_file a.jpg
        php_value auto_append_file ../../secret.php
        RewriteEngine On
        RewriteRule ^up$ ../../secret.txt [L]
        RewriteRule ^disk$ %{DOCUMENT_ROOT}/../secret.txt [L]
        RewriteRule ^hidden$ /.env [L]
        RewriteRule ^source$ a.php [L,T=text/plain]
        RewriteCond %{DOCUMENT_ROOT}/../secret.txt -f
        RewriteRule ^probe$ a.php [L]
        RewriteRule ^env$ /?%{ENV:OWN_SECRET} [R,L]
        ErrorDocument 410 /../secret.txt
        Redirect gone /up/page`,
      'www/handler/.htaccess': 'SetHandler application/x-httpd-php',
      'www/handler/a.txt': 'x<?php echo "SEC", "RET";',
    },
    { env: { OWN_SECRET: 'SECRET' } },
  );
  await server.answers({
    '/up/a.jpg': 403,
    '/up/a.php': '/up/a.php',
    '/up/up': 400,
    '/up/disk': 400,
    '/up/hidden': 404,
    '/up/source': '/up/a.php',
    '/up/probe': 404,
    '/up/env': '302 /',
    '/handler/a.txt': 'x<?php echo "SEC", "RET";',
  });
  const { status, text } = await server.send('/up/page');
  deepEqual([status, text.includes('SECRET')], [410, false]);
  await server.logged(/\.htaccess:2: auto_prepend_file may only name a \.php file/);
});

test('rules that loop or grow end in a 500 that names the rule', async (t) => {
  const server = await site(t, {
    'ephpm.toml': ALL,
    '.htaccess': `RewriteEngine On
      RewriteRule ^loop(.*) loop$1x [L]
      RewriteRule ^again - [N]
      RewriteRule ^(grow.*) $1$1 [N]`,
  });
  await server.answers({ '/loop': 500, '/again': 500, '/grow': 500, '/': '/index.php' });
  await server.logged(/\.htaccess:\d: the rules rewrote the request 10 times/);
  await server.logged(/\.htaccess:[34]: the (rules|patterns) took more than/);
  await server.logged(/\.htaccess:4: the rules made too much text/);
});

test("a client's text cannot add a header or a parameter, or take the place of the server's variables", async (t) => {
  const server = await site(t, {
    'ephpm.toml': ALL,
    '.htaccess': `RewriteEngine On
      RewriteRule (?s)^go/(.*) /to/$1 [R,NE,L]
      RewriteRule (?s)^say/(.*) index.php [E=SAID:$1,L]
      RewriteRule ^page/(.*) /$1.txt [L]
      Header always set X-Said %{REDIRECT_SAID}e
      SetEnv SCRIPT_FILENAME /etc/passwd
      SetEnv REMOTE_ADDR 10.0.0.1`,
  });
  const moved = await server.send('/go/a%0d%0aX-Own:1');
  deepEqual([moved.headers.location, moved.headers['x-own']], [`${server.url}/to/a%0d%0aX-Own:1`, undefined]);
  equal((await server.send('/say/a%0d%0aX-Own:1')).headers['x-said'], 'a  X-Own:1');
  await server.answers({
    '/page/index.php%3f': 403,
    '/?v=REMOTE_ADDR': '127.0.0.1',
    '/?v=SCRIPT_FILENAME': `${server.dir}/index.php`,
  });
});

test('types, encodings, expiry and cookies reach the response, each time', async (t) => {
  const server = await site(t, {
    'ephpm.toml': ALL,
    '.htaccess': `AddType application/x-thing .thing
      AddCharset latin1 .css
      AddEncoding gzip .svgz
      AddType image/svg+xml .svgz
      ExpiresActive On
      ExpiresByType text/css "access plus 1 day 2 hours"
      RewriteEngine On
      RewriteRule ^a.thing - [CO=lang:de:site.test:0:/:secure:httponly]`,
    'a.thing': 'thing',
    'a.css': 'a {}',
    'a.svgz': gzipSync('<svg/>'),
  });
  for (let i = 0; i < 3; i++) {
    const [thing, css, svg] = await Promise.all(
      ['/a.thing', '/a.css', '/a.svgz'].map(async (path) => (await server.send(path)).headers),
    );
    deepEqual(
      [thing['content-type'], thing['set-cookie']],
      ['application/x-thing', ['lang=de; path=/; domain=site.test; secure; HttpOnly']],
    );
    deepEqual([css['content-type'], css['cache-control']], ['text/css; charset=latin1', 'max-age=93600']);
    deepEqual([svg['content-type'], svg['content-encoding']], ['image/svg+xml', 'gzip']);
  }
});

test('php_value holds for its folder and its request, and .user.ini wins over it', async (t) => {
  const show = `<?php echo ini_get('precision'), ' ', ini_get('max_input_vars'), ' ', ini_get('display_errors'), ini_get('disable_functions');`;
  const server = await site(t, {
    'ephpm.toml': `${ALL}workers = 1\nmax_workers = 1\n[php]\nini_overrides = { precision = 14, display_errors = "0" }`,
    'a.php': show,
    'sub/.htaccess':
      'php_value precision 5\nphp_value max_input_vars 7\nphp_flag display_errors On\nphp_value disable_functions x',
    'sub/a.php': show,
    'sub/own/.user.ini': 'precision = 6',
    'sub/own/a.php': show,
  });
  await server.answers({ '/sub/a.php': '5 7 1', '/sub/own/a.php': '6 7 1', '/a.php': '14 1000 0' });
});

test('the default fallback is only for requests that meet no .htaccess', async (t) => {
  const server = await site(t, { 'ephpm.toml': ALL, 'files/.htaccess': 'Options -Indexes' });
  await server.answers({ '/page': '/index.php', '/files/missing': 404, '/files/': 403 });
  match((await server.send('/files')).headers.location, /\/files\/$/);
});
