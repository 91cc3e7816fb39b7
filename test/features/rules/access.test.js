// @tags sanitize
// What an .htaccess keeps out with no setting.
import { deepEqual, equal, match, ok } from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { htpasswd } from '../../support/apache.js';
import { writeFiles } from '../../support/files.js';
import { DENY, login, SCRIPT, site } from './support.js';

const PASSWORD = 'AuthType Basic\nAuthName "Staff only"\nAuthUserFile ../.htpasswd\n';
const inFolders = (rules) =>
  Object.fromEntries(
    Object.entries(rules).flatMap(([name, text]) => [
      [`${name}/.htaccess`, text],
      [`${name}/a.txt`, 'text'],
      [`${name}/a.php`, SCRIPT],
    ]),
  );
const each = (rules, file, answer) =>
  Object.fromEntries(Object.keys(rules).map((name) => [`/${name}/${file}`, answer]));

test('a denied folder is denied by every spelling, method and way in', async (t) => {
  const server = await site(t, {
    ...inFolders({ data: DENY }),
    'data/index.php': SCRIPT,
    'data/deep/b.txt': 'text',
    'data/open/.htaccess': 'Require all granted',
    'data/open/b.txt': 'text',
    'named/.htaccess': `<Files index.php>\n${DENY}</Files>\n<Files a.css>\n${DENY}</Files>`,
    'named/index.php': SCRIPT,
    'named/a.css': 'text',
    'named/a.css.gz': gzipSync('text'),
  });
  const paths =
    `/data /data/ /data/a.txt /data/a.php /data/a.php/x /data/deep/b.txt /data/missing //data//a.txt /%64ata/a.txt
    /data%2fa.txt /x/../data/a.txt /data/./a.txt /data/open/../a.txt /named/ /named/index.php/x /named/a.css`.split(
      /\s+/,
    );
  for (const request of [
    {},
    { method: 'HEAD' },
    { body: 'a' },
    { headers: { Range: 'bytes=0-1', 'Accept-Encoding': 'gzip' } },
  ])
    await server.answers(Object.fromEntries(paths.map((path) => [path, 403])), request);
  await server.answers({ '/data/open/b.txt': 'text', '/database': '/index.php', '/data/open/.htaccess': 404 });
});

test('every way of refusing is obeyed, however the file is written', async (t) => {
  const rules = {
    old: 'order deny,allow\ndeny from all',
    windows: '\ufeff# Private\r\nREQUIRE ALL \\\r\n  DENIED\r\n',
    both: '<IfModule !mod_authz_core.c>\nAllow from all\n</IfModule>\n<IfModule authz_core_module>\nRequire all denied\n</IfModule>',
    version: `<IfVersion >= 2.4>\n${DENY}</IfVersion>`,
    address: 'Require ip 10.0.0.0/8 192.168',
    not: '<RequireAll>\nRequire all granted\nRequire not ip 127.0.0.0/255.0.0.0\n</RequireAll>',
    named: 'Deny from localhost',
    rewrite: 'RewriteEngine on\nRewriteRule ^ - [forbidden]',
    redirect: 'RedirectMatch 403 ^',
    condition: `<If "%{REQUEST_URI} =~ m#/a\\.#">\n${DENY}</If>`,
    secure: 'SSLRequireSSL',
    variable: 'SetEnvIf Host . known\nDeny from env=known',
  };
  const server = await site(t, {
    ...inFolders({ ...rules, gone: 'RewriteEngine On\nRewriteRule ^ - [G]', hidden: 'Redirect 404 /hidden' }),
  });
  await server.answers({
    ...each(rules, 'a.txt', 403),
    ...each(rules, 'a.php', 403),
    '/gone/a.txt': 410,
    '/hidden/a.txt': 404,
  });
  deepEqual(server.complaints(), []);
});

test('where PHP is switched off, a script is neither run nor sent', async (t) => {
  const rules = {
    flag: 'php_flag engine off',
    module: '<IfModule mod_php7.c>\nphp_flag engine off\n</IfModule>',
    admin: 'php_admin_value engine 0',
    drupal: '<Files *>\nSetHandler Drupal_Security_Do_Not_Remove_See_SA_2013_003\n</Files>',
    none: 'SetHandler None',
    removed: 'RemoveHandler .php .phtml',
    typed: 'AddType text/plain .php',
    cgi: 'Options -ExecCGI\nAddHandler cgi-script .php .pl',
    forced: 'ForceType application/octet-stream',
  };
  const server = await site(t, inFolders(rules));
  await server.answers({
    ...each(rules, 'a.php', 403),
    ...each(rules, 'a.php/x', 403),
    ...each(rules, 'a.txt', 'text'),
  });
});

test('other rules change nothing, and the log says so once', async (t) => {
  const server = await site(t, {
    '.htaccess':
      'RewriteEngine On\nRewriteRule ^old$ /a.txt [L]\nRedirect /moved /a.txt\nHeader set X-A 1\nSetEnv A 1\nDirectoryIndex a.txt',
    'a.txt': 'text',
  });
  await server.answers({ '/old': '/index.php', '/moved': '/index.php', '/': '/index.php', '/?v=A': 'unset' });
  equal((await server.send('/a.txt')).headers['x-a'], undefined);
  await sleep(600);
  await server.answers({ '/old': '/index.php' });
  deepEqual(server.complaints(), [
    '.htaccess:2: this rule is not followed, since only those that refuse a request are. To follow all, set server.htaccess = "all".',
  ]);
});

test('with "off" no file is read, and a site may differ from the server', async (t) => {
  const toml = `[server]\nhtaccess = "off"\ndocument_root = "."\n[[site]]\nhosts = ["strict.test"]\nhtaccess = "access"`;
  const server = await site(t, { 'ephpm.toml': toml, ...inFolders({ data: DENY }) });
  await server.answers({ '/data/a.txt': 'text' });
  await server.answers({ '/data/a.txt': 403 }, { headers: { Host: 'strict.test' } });
});

test('a rule about access that is not understood refuses its folder, and the log has file and line', async (t) => {
  const rules = {
    slip: '\nRequier all denied',
    ldap: '\nRequire ldap-group staff',
    digest: '\nAuthType Digest',
    open: '\n<Files a.txt>\nRequire all denied',
    address: '\nDeny from 10.0.0.300',
    pattern: '\n<FilesMatch "(">\nRequire all denied\n</FilesMatch>',
    section: '\n<Location />\nRequire all denied\n</Location>',
    expression: '\n<If "%{NO_SUCH} == 1">\nRequire all denied\n</If>',
    condition: 'RewriteEngine On\nRewriteCond %{LA-U:REMOTE_USER} x\nRewriteRule ^ - [F]',
    single: '\n<IfModule mod_shib.c>\nAuthType shibboleth\n</IfModule>',
  };
  const unreadable = { wide: Buffer.from('\ufeffRequire all granted', 'utf16le'), large: '#'.repeat((1 << 20) + 1) };
  const server = await site(t, inFolders({ ...rules, ...unreadable, harmless: 'ModPagespeed off' }));
  await server.answers({
    ...each({ ...rules, ...unreadable }, 'a.txt', 403),
    '/harmless/a.txt': 'text',
    '/': '/index.php',
  });
  for (const name of Object.keys(rules))
    await server.logged(new RegExp(`/${name}/\\.htaccess:2: .*Its folder is refused`));
  await server.logged(/wide\/\.htaccess: .*Save it as UTF-8/);
  await server.logged(/large\/\.htaccess: .*larger than 1 MB/);
  await server.logged(/harmless\/\.htaccess:1: cannot follow ModPagespeed.*passed over/);
});

test("each of htpasswd's hashes takes its password and no other", async (t) => {
  const hashes = { bcrypt: '-B', md5: '-m', sha1: '-s', crypt: '-d', sha256: '-2', sha512: '-5' };
  const lines = await Promise.all(Object.entries(hashes).map(([user, flag]) => htpasswd(user, 'pä:ss', [flag])));
  const server = await site(t, {
    '.htpasswd': `# Staff\r\n${lines.join('')}plain:pä:ss\n`,
    ...inFolders({ staff: `${PASSWORD}Require valid-user`, boss: `${PASSWORD}Require user md5` }),
  });
  const { status, headers } = await server.send('/staff/a.txt');
  deepEqual([status, headers['www-authenticate']], [401, 'Basic realm="Staff only"']);
  for (const user of Object.keys(hashes)) {
    await server.answers({ '/staff/a.txt': 'text', '/staff/a.php?v=REMOTE_USER': user }, login(user, 'pä:ss'));
    for (const wrong of ['', 'Pä:ss', 'pä']) await server.answers({ '/staff/a.txt': 401 }, login(user, wrong));
    await server.answers({ '/boss/a.txt': user === 'md5' ? 'text' : 401 }, login(user, 'pä:ss'));
  }
  await server.answers({ '/staff/a.txt': 401 });
  await server.answers({ '/staff/a.txt': 401 }, login('nobody', 'pä:ss'));
  await server.answers({ '/staff/a.txt': 500 }, login('plain', 'pä'));
});

test('other requests are answered while a password is being checked', async (t) => {
  const server = await site(t, {
    '.htpasswd': await htpasswd('ann', 'secret', ['-B', '-C', '14']),
    ...inFolders({ staff: `${PASSWORD}Require valid-user` }),
  });
  let isChecked = false;
  const slow = server.send('/staff/a.txt', login('ann', 'secret')).finally(() => {
    isChecked = true;
  });
  let answered = 0;
  while (!isChecked && answered < 20) answered += Number((await server.text('/')) === '/index.php' && !isChecked);
  deepEqual([answered, (await slow).text], [20, 'text']);
});

test('a new, changed or removed file holds within a second', async (t) => {
  const server = await site(t, {
    '.htpasswd': await htpasswd('ann', 'one'),
    'data/a.txt': 'text',
    ...inFolders({ staff: `${PASSWORD}Require valid-user`, closed: DENY }),
  });
  const ann = login('ann', 'one');
  await server.answers({ '/data/a.txt': 'text', '/staff/a.txt': 'text', '/closed/a.txt': 403 }, ann);
  writeFiles(server.dir, { 'data/.htaccess': DENY, '.htpasswd': await htpasswd('ann', 'two') });
  rmSync(join(server.dir, 'closed/.htaccess'));
  await sleep(1000);
  await server.answers({ '/data/a.txt': 403, '/staff/a.txt': 401, '/closed/a.txt': 'text' }, ann);
});

test('what one client was given is not remembered for another', async (t) => {
  const server = await site(t, {
    'ephpm.toml': '[server]\ntrusted_proxies = ["127.0.0.1"]',
    ...inFolders({
      office: 'Require ip 10.1.2.3',
      images: 'RewriteEngine On\nRewriteCond %{HTTP_REFERER} !^http://mine\\.test/\nRewriteRule ^ - [F]',
    }),
  });
  for (let i = 0; i < 3; i++) {
    const headers = { 'X-Forwarded-For': '10.1.2.3', Referer: 'http://mine.test/' };
    await server.answers({ '/office/a.txt': 'text', '/images/a.txt': 'text' }, { headers });
    await server.answers({ '/office/a.txt': 403, '/images/a.txt': 403 });
  }
});

test('a worker gets no request that is refused, and sees the user', async (t) => {
  const worker = `<?php while (frankenphp_handle_request(function () { echo $_SERVER['REMOTE_USER'] ?? 'nobody'; }));`;
  const server = await site(
    t,
    {
      'index.php': worker,
      '.htpasswd': await htpasswd('ann', 'one'),
      'staff/.htaccess': `${PASSWORD}Require valid-user`,
    },
    { args: ['--worker', 'index.php,1'] },
  );
  await server.answers({ '/staff/page': 'ann' }, login('ann', 'one'));
  await server.answers({ '/staff/page': 401, '/page': 'nobody' });
});

test('patterns have the meaning that PCRE gives them, and one that runs away is stopped', async (t) => {
  const server = await site(t, {
    '.htaccess': String.raw`RewriteEngine On
      RewriteRule ^(?i)x(?P<n>[[:digit:]]++)-(?P=n)\z - [F]
      RewriteRule ^(a|aa|(?=a)\w)+\d\1$ - [F]`,
  });
  await server.answers({ '/X12-12': 403, '/x12-13': '/index.php', [`/${'a'.repeat(80)}!1a`]: 500, '/b': '/index.php' });
  match((await server.logged(/patterns took/)).msg, /\.htaccess:3: /);
  ok(server.child.exitCode === null);
});

test("a rewrite or a redirect that refuses a folder's index refuses the folder", async (t) => {
  const server = await site(t, {
    '.htaccess': 'RewriteEngine On\nRewriteRule ^uploads/.*\\.php$ - [F]\nRedirectMatch 404 ^/notes/.*\\.html',
    'uploads/x/index.php': SCRIPT,
    'notes/index.html': 'text',
  });
  await server.answers({ '/uploads/x/': 403, '/notes/': 404, '/': '/index.php', '/page': '/index.php' });
});

test('the log names a rewrite that would have hidden a file', async (t) => {
  const server = await site(t, {
    '.htaccess': 'RewriteEngine On\nRewriteRule ^(.*)\\.jpg$ $1.webp [L]\nRewriteRule ^upload/ index.php [L]',
    'a.jpg': 'picture',
    'upload/a.txt': 'text',
  });
  await server.answers({ '/a.jpg': 'picture', '/upload/a.txt': 'text', '/upload/a.txt?again': 'text' });
  await server.logged(/would keep/);
  deepEqual(server.complaints().slice(1), [
    '.htaccess:3: this rewrite would keep /upload/a.txt from being served, and it is not followed. Set server.htaccess = "all".',
  ]);
});

test('what Apache serves despite its slips is served', async (t) => {
  const rules = {
    page: 'AddType text/html .php',
    forced: "<FilesMatch \\.php$>\nForceType 'text/html; charset=UTF-8'\n</FilesMatch>",
    list: 'Deny from 203.0.113.* 203.0.113.1, 203.0.113.2',
    proxy: 'RewriteEngine On\nRewriteRule ^api/ http://127.0.0.1:1/ [P]\nRewriteRule ^x - [F]',
    open: '<IfModule mod_rewrite.c>\nRewriteEngine On',
    pages: 'RewriteEngine On\nRewriteRule ^about$ a.php\nRewriteRule !^a\\.php$ - [F]',
    joomla:
      'RewriteEngine On\nRewriteCond %{QUERY_STRING} (<|%3C)([^s]*s)+cript.*(>|%3E) [NC]\nRewriteRule .* index.php [F]',
  };
  const server = await site(t, inFolders({ ...rules, star: 'Deny from 127.0.*' }));
  await server.answers({
    ...each(rules, 'a.php', 200),
    '/pages/about': '/index.php',
    '/pages/other': 403,
    '/star/a.php': 403,
  });
  await server.answers({
    [`/joomla/a.php?n=${'%3Cp%3Ethis+is+some+text+'.repeat(300)}`]: 200,
    '/joomla/a.php?<script>': 403,
  });
});

test('a long list of addresses is obeyed to its last line', async (t) => {
  const lines = Array.from({ length: 30_000 }, (_, i) => `deny from 10.${i >> 8}.${i & 255}.0/24`);
  const server = await site(t, {
    'ephpm.toml': '[server]\ntrusted_proxies = ["127.0.0.1"]',
    '.htaccess': `${lines.join('\n')}\ndeny from 2001:db8::/32`,
  });
  for (const [client, status] of Object.entries({
    '10.117.47.255': 403,
    '10.117.48.0': 200,
    '2001:db8::1': 403,
    '2001:db9::1': 200,
  }))
    await server.answers({ '/': status }, { headers: { 'X-Forwarded-For': client } });
});
