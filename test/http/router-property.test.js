// @tags slow
// Random spellings of paths, against a real folder. SEED=n repeats or varies a run.
import { ok } from 'node:assert/strict';
import { Agent } from 'node:http';
import { join, resolve } from 'node:path';
import { test } from 'node:test';
import { features } from '../../dist/src/features/index.js';
import { OwnFiles } from '../../dist/src/http/routing/own-files.js';
import { route } from '../../dist/src/http/routing/router.js';
import { Site } from '../../dist/src/http/routing/site.js';
import { parseTarget } from '../../dist/src/http/target.js';
import { loadConfig } from '../support/config.js';
import { tempDir } from '../support/files.js';
import { serve } from '../support/server.js';

const SEED = Number(process.env.SEED ?? 1);
const SOURCE = '<?php /* SECRET */ echo "ran";';
const dir = tempDir({
  'outside.txt': 'SECRET',
  'outside.php': '<?php echo "SECRET";',
  'www-private/a.txt': 'SECRET',
  'www/index.php': SOURCE,
  'www/a.php': SOURCE,
  'www/a.php.bak': SOURCE,
  'www/A.PHP': SOURCE,
  'www/a.txt': 'public',
  'www/a.jpg': '<?php echo strtoupper("secret");',
  'www/.env': 'SECRET',
  'www/.git/a.txt': 'SECRET',
  'www/.git/a.php': '<?php echo "SECRET";',
  'www/.well-known/a.txt': 'public',
  'www/dir/a.php': SOURCE,
  'www/dir/index.html': 'public',
  'www/dir.php/a.txt': 'public',
  'www/php.ini': '; SECRET',
});
const root = join(dir, 'www');
const NAMES =
  `.. .. .. . dir dir dir.php a a.php a.php A.PHP a.php.bak a.txt a.jpg index.php .env .git .well-known php.ini
  outside.txt outside.php outside www www-private ... ..;`.split(/\s+/);
const SLASHES = ['/', '/', '/', '/', '/', '/', '//', '%2f', '%2F', '\\', '%5c', '/./', '%252f', '%c0%af'];
const ENDINGS = [
  '',
  '',
  '',
  '',
  '',
  '',
  '/',
  '.',
  '%20',
  '%00',
  '%00.txt',
  '?',
  '#',
  '?a=/../',
  '/.',
  ';.txt',
  '::$DATA',
  '%0a',
  '~',
];
const TRY_FILES = [
  ['$uri', '$uri/', '/index.php'],
  ['$uri', '$uri.php', '$uri.txt', '$uri/', '=404'],
  ['/dir$uri', '$uri/../a.txt', '/dir/..$uri', '$uri'],
];

function* urls(count) {
  let state = SEED;
  const below = (limit) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * limit);
  };
  const pick = (list) => list[below(list.length)];
  const respell = (char) =>
    [`%${char.charCodeAt(0).toString(16)}`, char.toUpperCase(), `%25${char.charCodeAt(0).toString(16)}`][below(40)] ??
    char;
  for (let i = 0; i < count; i++) {
    const segments = Array.from(
      { length: 1 + below(4) },
      (_, n) => (n ? pick(SLASHES) : '/') + [...pick(NAMES)].map(respell).join(''),
    );
    yield (below(20) ? '' : 'http://host') + segments.join('') + pick(ENDINGS);
  }
}

test(`no route leaves the root, sends a private file or runs what is not PHP (seed ${SEED})`, () => {
  const seen = new Set();
  for (const tryFiles of TRY_FILES) {
    const config = loadConfig({ cwd: root, env: { EPHPM_SERVER_TRY_FILES: JSON.stringify(tryFiles) } });
    const site = new Site(config.sites[0], root, new OwnFiles(features, config));
    const lookup = (path) => {
      ok(`${resolve(root + path)}/`.startsWith(`${root}/`), `looked at ${path}`);
      return site.lookup(path);
    };
    for (const url of urls(50_000)) {
      const target = parseTarget(url);
      const found = target ? route(target, site, lookup) : { kind: 'refused' };
      seen.add(found.kind);
      if (found.kind === 'file')
        ok(/^\/(a\.(txt|jpg)|dir\/index\.html|(\.well-known|dir\.php)\/a\.txt)$/.test(found.path), url);
      if (found.kind === 'php') ok(['/index.php', '/a.php', '/dir/a.php'].includes(found.script), url);
      if (found.kind === 'redirect') ok(/^\/dir\/($|\?)/.test(found.location), url);
    }
  }
  ok(seen.size === 5, `only ${[...seen]} came up`);
});

for (const args of [[], ['--worker', 'worker.php']]) {
  test(`no response holds a secret (seed ${SEED}${args[0] ? ', worker' : ''})`, async (t) => {
    const server = await serve({
      files: { 'worker.php': '<?php /* SECRET */ while (frankenphp_handle_request(fn () => 1));' },
      args: [root, ...args],
    });
    t.after(server.stop);
    const agent = new Agent({ keepAlive: true });
    for (const url of urls(3000)) {
      const { status, text } = await server.send(url, { agent });
      ok(status < 500 && !text.includes('SECRET'), `${url}: ${status} ${text}`);
    }
  });
}
