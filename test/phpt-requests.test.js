// Replays, over HTTP, the request tests that come with PHP's source. They were written for php-cgi.
import { equal, match, ok } from 'node:assert/strict';
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { test } from 'node:test';
import { phpSourceTree } from '../dist/scripts/lib/third-party.js';
import { phpSource, tempDir } from './support/files.js';
import { serve } from './support/server.js';

const EXCLUDED = {
  'ext/filter/tests/bug42718.phpt': 'PHP marks it as an expected failure (XFAIL)',
};

// What run-tests.php sets, and the compiled-in values that the tests rely on.
const BASE_INI = `display_errors=1\ndisplay_startup_errors=1\nlog_errors=0\nhtml_errors=0\nerror_reporting=E_ALL
output_buffering=0\nvariables_order=EGPCS\nrequest_order=GPC\nregister_argc_argv=1\nshort_open_tag=1\n`;

const PLACEHOLDERS = {
  s: '[^\\r\\n]+',
  S: '[^\\r\\n]*',
  a: '.+',
  A: '.*',
  w: '\\s*',
  i: '[+-]?\\d+',
  d: '\\d+',
  x: '[0-9a-fA-F]+',
  f: '[-+.\\deE]+',
  c: '.',
  e: '/',
  0: '\\0',
};

function sectionsOf(path) {
  const [, ...parts] = readFileSync(path, 'latin1').split(/^--([A-Z_]+)--\r?\n/m);
  return Object.fromEntries(parts.flatMap((name, i) => (i % 2 ? [] : [[name, parts[i + 1]]])));
}

function patternOf(format) {
  const source = format.replace(
    /%r(.*?)%r|%([sSaAwidxfce0])|[\\^$.*+?()[\]{}|]/gs,
    (all, raw, name) => raw ?? PLACEHOLDERS[name] ?? `\\${all}`,
  );
  return new RegExp(`^${source}$`, 's');
}

function requestOf({ POST, POST_RAW, COOKIE }) {
  const headers = COOKIE ? { Cookie: COOKIE.trim() } : {};
  let body = POST?.trim() || undefined;
  if (body) headers['Content-Type'] = 'application/x-www-form-urlencoded';
  if (POST_RAW) {
    body = POST_RAW.trim().replace(/^Content-Type:(.*)\r?\n?/im, (_, type) => {
      headers['Content-Type'] = type.trim();
      return '';
    });
  }
  return { headers, body: body && Buffer.from(body, 'latin1') };
}

const tree = await phpSourceTree(phpSource());
const normal = (text) => text.replaceAll('\r\n', '\n').replace(/^[ \t\n\r\0]+|[ \t\n\r\0]+$/g, '');
let count = 0;

for (const folder of ['tests/basic', 'ext/filter/tests']) {
  const root = tempDir();
  cpSync(join(tree, folder), root, { recursive: true });
  for (const file of readdirSync(root).filter((name) => name.endsWith('.phpt'))) {
    const sections = sectionsOf(join(root, file));
    if (!['GET', 'POST', 'POST_RAW', 'COOKIE'].some((name) => name in sections) || `${folder}/${file}` in EXCLUDED)
      continue;
    count++;
    test(`${folder}/${file}`, async (t) => {
      const name = basename(file, 't');
      writeFileSync(join(root, name), sections.FILE, 'latin1');
      const ini = BASE_INI + (sections.INI ?? '').replaceAll('{PWD}', root);
      const server = await serve({ files: { 'php.ini': Buffer.from(ini, 'latin1') }, args: [root] });
      t.after(server.stop);
      const query = sections.GET?.trim().replace(
        /[^!-~]|#/g,
        (byte) => `%${Buffer.from(byte, 'latin1').toString('hex')}`,
      );
      const { bytes } = await server.send(`/${name}${query ? `?${query}` : ''}`, requestOf(sections));
      const output = normal(bytes.toString('latin1'));
      if ('EXPECT' in sections) equal(output, normal(sections.EXPECT));
      else match(output, patternOf(normal(sections.EXPECTF)));
    });
  }
}

test('the source has the request tests', () => ok(count >= 60, `found ${count}`));
