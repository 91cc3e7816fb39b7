// [[rule]] and error_pages.
import { deepEqual, equal, throws } from 'node:assert/strict';
import { test } from 'node:test';
import { htpasswd } from '../../support/apache.js';
import { loadConfig } from '../../support/config.js';
import { tempDir } from '../../support/files.js';
import { login, SCRIPT, site } from './support.js';

const blocks = (...rules) => rules.map((rule) => `[[rule]]\n${rule.replaceAll('; ', '\n')}\n`).join('');

test('a rule matches by each of its conditions, and by all of them together', async (t) => {
  const server = await site(t, {
    'ephpm.toml': `[server]\ntrusted_proxies = ["127.0.0.1"]\n${blocks(
      'path = ["a", "*.log"]; refuse = 403',
      "regex = '^/n/\\d+$'; refuse = 404",
      'path = ["m"]; method = ["post"]; refuse = 405',
      'path = ["h"]; host = ["*.shop.test"]; refuse = 410',
      'query = { debug = "o*" }; refuse = 400',
      'header = { User-Agent = "*Bot*" }; refuse = 429',
      'path = ["office"]; unless = { client = ["10.0.0.0/8"] }; refuse = 403',
      'path = ["files"]; exists = false; refuse = 404',
    )}`,
    'files/a.txt': 'text',
  });
  const front = '/index.php';
  await server.answers({
    '/A/b': 403,
    '/index.php/a': 403,
    '/x/y.log': 403,
    '/ab': front,
    '/n/12': 404,
    '/n/x': front,
  });
  await server.answers({ '/m': front, '/h': front, '/?debug=on': 400, '/?%64ebug=on': 400, '/?debug=no': front });
  await server.answers({ '/office': 403, '/files/a.txt': 'text', '/files/b.txt': 404 });
  await server.answers({ '/m': 405, '/x': front }, { body: '' });
  await server.answers(
    { '/h': 410, '/office': front },
    { headers: { Host: 'a.shop.test', 'X-Forwarded-For': '10.1.1.1' } },
  );
  await server.answers({ '/': 429 }, { headers: { 'User-Agent': 'A Bot 1' } });
});

test('a rule rewrites, redirects or sets headers, and no rewrite leads round a refusal', async (t) => {
  const server = await site(t, {
    'ephpm.toml': blocks(
      'path = ["api"]; exists = false; rewrite = "/api/index.php"',
      `regex = '^/u/(.+)'; rewrite = "/api/index.php?name=$1"`,
      `regex = '^/old/(.*)'; redirect = "/$1"; status = 301`,
      'host = ["www.site.test"]; redirect = "https://site.test$uri"',
      `regex = '^/get/(.*)'; rewrite = "/$1"`,
      'path = ["private"]; refuse = 403',
      'path = ["api"]; headers = { Access-Control-Allow-Origin = "*", X-Powered-By = "" }',
    ),
    'api/index.php': SCRIPT,
    'api/a.txt': 'text',
    'private/a.txt': 'text',
    'closed/.htaccess': 'Require all denied',
    'closed/a.txt': 'text',
  });
  await server.answers({
    '/api/users': '/api/index.php',
    '/api/users?v=REQUEST_URI': '/api/users?v=REQUEST_URI',
    '/api/a.txt': 'text',
    '/u/a%26b=1?v=QUERY_STRING': 'name=a%26b%3D1&v=QUERY_STRING',
    '/old/a%20b?x=1': '301 /a%20b?x=1',
    '/old/%2fother.test': '301 /other.test',
    '/get/api/a.txt': 'text',
    '/get/private/a.txt': 403,
    '/get/closed/a.txt': 403,
  });
  await server.answers({ '/a?b': '302 https://site.test/a?b' }, { headers: { Host: 'www.site.test' } });
  for (const path of ['/api/users', '/api/a.txt']) {
    const { headers } = await server.send(path);
    deepEqual([headers['access-control-allow-origin'], headers['x-powered-by']], ['*', undefined]);
  }
  equal((await server.send('/')).headers['access-control-allow-origin'], undefined);
});

test("a site's rule asks for a password, and the password file is never sent", async (t) => {
  const server = await site(t, {
    'ephpm.toml': `[server]\ndocument_root = "."\n[[site]]\nhosts = ["staging.test"]\n[[site.rule]]\npassword_file = "users.txt"\nrealm = "Staging"`,
    'users.txt': await htpasswd('ann', 'secret', ['-B']),
  });
  const staging = (password) => ({ headers: { Host: 'staging.test', ...login('ann', password).headers } });
  const { status, headers } = await server.send('/', staging('wrong'));
  deepEqual([status, headers['www-authenticate']], [401, 'Basic realm="Staging"']);
  await server.answers({ '/?v=REMOTE_USER': 'ann', '/users.txt': 404 }, staging('secret'));
  await server.answers({ '/?v=REMOTE_USER': 'unset', '/users.txt': 404 });
});

test("error pages answer with the error's status, and a missing one changes nothing", async (t) => {
  const server = await site(t, {
    'ephpm.toml': `[server]\ntry_files = ["$uri", "=404"]\nblocked_paths = ["blocked"]
      error_pages = { 404 = "/404.html", 403 = "/403.php", 410 = "/missing.html" }
      ${blocks('path = ["gone"]; refuse = 410')}`,
    '404.html': 'Not here',
    '403.php': `<?php echo "$_SERVER[REDIRECT_STATUS] $_SERVER[REDIRECT_URL] $_SERVER[REQUEST_METHOD]";`,
    'own.php': '<?php http_response_code(404); echo "own";',
  });
  const answer = async (...args) => {
    const { status, text } = await server.send(...args);
    return `${status} ${text}`;
  };
  equal(await answer('/nothing'), '404 Not here');
  equal(await answer('/blocked/a', { body: 'a' }), '403 403 /blocked/a GET');
  equal(await answer('/own.php'), '404 own');
  equal((await server.send('/gone')).status, 410);
});

test('a rule that makes no sense is named, with its line', () => {
  for (const [rule, message] of [
    ['path = ["a"]', /ephpm\.toml:1: a rule needs rewrite, redirect/],
    ['refuse = 403; rewrite = "/a"', /has rewrite and refuse\. Write two rules/],
    ['rewrite = "/$1"', /need a regex/],
    ['refuse = 200', /ephpm\.toml:2: .*a status such as 403/],
    ['rewrite = "//other.test"', /ephpm\.toml:2: .*a path such as/],
    ['refuse = 403; status = 301', /status goes with redirect/],
    ['refuse = 403; unless = { clients = ["10.0.0.0/8"] }', /ephpm\.toml:3: .*a table with some of/],
  ])
    throws(() => loadConfig({ cwd: tempDir({ 'ephpm.toml': blocks(rule) }), env: {} }), message);
});

test('no other spelling gets round a guard', async (t) => {
  const server = await site(t, {
    'ephpm.toml': blocks(
      'path = ["b.php"]; unless = { path = ["*.css"] }; refuse = 403',
      "regex = '^/admin\\.php$|^/sec/index\\.|^/backoffice|^/rx/'; refuse = 403",
      `regex = '^/get/(.*)'; rewrite = "/$1"`,
      'path = ["up/*.php"]; exists = true; refuse = 403',
      'query = { debug_mode = "1" }; refuse = 403',
    ),
    ...Object.fromEntries(['b.php', 'admin.php', 'sec/index.php', 'up/e.php'].map((name) => [name, SCRIPT])),
    'rx/a.txt': 'text',
  });
  const paths =
    `/b.php/x.css /get/b.php/x.css /admin.php/ /sec/ /index.php/backoffice /get/rx/a.txt /up/e.php/x /?debug.mode=1
    /?debug_mode[]=1&debug_mode[]=0 /?debug[mode=1 /?+debug+mode=1 /?debug_mode=0&debug_mode=1`.split(/\s+/);
  await server.answers({
    ...Object.fromEntries(paths.map((path) => [path, 403])),
    '/?debug_mode=0': 200,
    '/up/f.php': 200,
  });
});
