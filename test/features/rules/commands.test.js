// What route, init, validate and doctor make of a project's rules.
import { deepEqual, doesNotMatch, equal, match } from 'node:assert/strict';
import { test } from 'node:test';
import { loadConfig } from '../../support/config.js';
import { tempDir, writeFiles } from '../../support/files.js';
import { ephpm } from '../../support/processes.js';
import { ALL, DENY } from './support.js';

const STOCK = `RewriteEngine On
RewriteCond %{REQUEST_FILENAME} !-f
RewriteRule . /index.php [L]`;
const OWN = 'RewriteEngine On\nRewriteRule ^shop/(.*) shop.php?item=$1 [L]\n';
const env = { EPHPM_SERVER__LISTEN: '127.0.0.1:0' };

test('route shows each rule that a request meets, and what answers', async () => {
  const cwd = tempDir({
    'ephpm.toml': `${ALL}[[rule]]\nheader = { X-Old = "*" }\nredirect = "/new"`,
    '.htaccess': OWN,
    'shop.php': '',
    'data/.htaccess': `# Private\n${DENY}`,
  });
  const route = (...args) => ephpm(['route', ...args], { cwd });
  const [shop, data, old, bad] = await Promise.all([
    route('https://site.test/shop/hat'),
    route('/data/a', '--json'),
    route('/', '-H', 'X-Old: 1'),
    route('/../a'),
  ]);
  match(
    shop.stdout,
    /\.htaccess:2 +rewrites to \/shop\.php\?item=hat\n[\s\S]*answer +the script \/shop\.php, with the query item=hat/,
  );
  const { steps, answer } = JSON.parse(data.stdout);
  deepEqual(
    [steps.at(-1), answer],
    [
      { origin: 'data/.htaccess:2', text: 'denies access' },
      { kind: 'refusal', status: 403 },
    ],
  );
  match(old.stdout, /ephpm\.toml:3 +redirects to \/new\nanswer +302 to \/new/);
  deepEqual([bad.code, bad.stderr], [2, 'Give a path such as /about, or a URL. "/../a" would get 400.\n']);
});

test('init writes htaccess = "all" where a rule needs it, in each form of the file', async () => {
  for (const [rules, expected] of [
    [OWN, 'all'],
    [STOCK, 'access'],
    [DENY, 'access'],
    ['RewriteEngine On\nRewriteRule ^upload/ index.php [L]', 'all'],
    [`${OWN}RewriteRule ^a ${'$'}{map:b}`, 'access'],
  ])
    await Promise.all(
      [[], ['--minimal'], ['--full']].map(async (flags) => {
        const cwd = tempDir({ 'web/index.php': '', 'web/.htaccess': rules });
        equal((await ephpm(['init', ...flags], { cwd })).code, 0);
        const { server } = loadConfig({ cwd, env: {} });
        deepEqual([server.htaccess, server.document_root], [expected, `${cwd}/web`]);
      }),
    );
});

test('validate finds an invalid pattern and a missing password file', async () => {
  const cwd = tempDir({ 'ephpm.toml': '[[rule]]\nregex = "("\nrefuse = 403\n[[rule]]\npassword_file = "users"' });
  const { code, stderr } = await ephpm(['validate'], { cwd, env });
  equal(code, 2);
  match(stderr, /ephpm\.toml:1: rule\.regex: the pattern is invalid[\s\S]*ephpm\.toml:4: cannot read .*users/);
});

test('doctor names faulty rules, and the logs, dumps and packages that can be downloaded', async () => {
  const cwd = tempDir({
    'index.php': '',
    '.htaccess': OWN,
    'a/.htaccess': 'Require ldap-user ann',
    'logs/error.log': 'a',
    'staff/.htaccess': 'AuthUserFile ../users.txt',
    'users.txt': '',
    'backup.sql': '-- MariaDB dump\nCREATE TABLE a (b INT);',
    'sql/schema.sql': 'CREATE TABLE a (b INT);',
    'vendor/composer/installed.json': '{}',
  });
  const first = await ephpm(['doctor'], { cwd, env });
  equal(first.code, 1);
  match(first.stdout, /PROBLEM +htaccess +.*a\/\.htaccess:1: .*ldap-user/);
  match(first.stdout, /note +htaccess +.*\.htaccess:2: .*server\.htaccess = "all"/);
  deepEqual(first.stdout.match(/(?<=^ +)\/\S+$/gm), [
    '/logs/error.log',
    '/backup.sql',
    '/vendor/composer/installed.json',
    '/users.txt',
  ]);

  writeFiles(cwd, {
    'a/.htaccess': DENY,
    'logs/.htaccess': DENY,
    'ephpm.toml': `${ALL}blocked_paths = ["*.sql", "vendor", "users.txt"]`,
  });
  const second = await ephpm(['doctor'], { cwd, env });
  equal(second.code, 0);
  doesNotMatch(second.stdout, /downloaded|not followed/);
});
