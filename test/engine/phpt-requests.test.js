// @tags branches slow
// Replays, over HTTP, the request tests that come with PHP's source. They were written for php-cgi.
import { equal, match, ok } from 'node:assert/strict';
import { cpSync, existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { phpSourceTree } from '../../dist/scripts/lib/third-party.js';
import { phpIsAtLeast, phpSource, tempDir, writeFiles } from '../support/files.js';
import { isRequest, sectionsOf, testsIn } from '../support/phpt.js';
import { isAlive, servingPid } from '../support/proc.js';
import { eventually } from '../support/processes.js';
import { serve } from '../support/server.js';

const PARSE_BODY = 'ext/standard/tests/http/request_parse_body';
const FOLDERS = ['tests/basic', 'ext/filter/tests', 'ext/session/tests', PARSE_BODY];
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

function patternOf(format) {
  const source = format.replace(
    /%r(.*?)%r|%([sSaAwidxfce0])|[\\^$.*+?()[\]{}|]/gs,
    (all, raw, name) => raw ?? PLACEHOLDERS[name] ?? `\\${all}`,
  );
  return new RegExp(`^${source}$`, 's');
}

function requestOf({ POST, POST_RAW, COOKIE, ENV }) {
  const headers = COOKIE ? { Cookie: COOKIE.trim() } : {};
  let body = POST?.trim() || undefined;
  if (body) headers['Content-Type'] = 'application/x-www-form-urlencoded';
  if (POST_RAW) {
    body = POST_RAW.trim().replace(/^Content-Type:(.*)\r?\n?/im, (_, type) => {
      headers['Content-Type'] = type.trim();
      return '';
    });
  }
  const method = /^REQUEST_METHOD=(\w+)/m.exec(ENV ?? '')?.[1];
  return { method, headers, body: body && Buffer.from(body, 'latin1') };
}

const tree = await phpSourceTree(phpSource());
const normal = (text) => text.replaceAll('\r\n', '\n').replace(/^[ \t\n\r\0]+|[ \t\n\r\0]+$/g, '');
const counts = {};

// A folder's tests share a server, which reloads when their settings differ.
let current;
after(() => current?.server.stop());
async function serverFor(root, ini) {
  const files = { 'php.ini': Buffer.from(ini, 'latin1') };
  if (current?.root !== root) {
    await current?.server.stop();
    current = { root, ini, server: await serve({ files, args: [root] }) };
  }
  const { server } = current;
  if (current.ini !== ini) {
    const old = servingPid(server);
    writeFiles(server.dir, files);
    server.child.kill('SIGHUP');
    await eventually(() => {
      ok(!server.output.stdout.includes('The reload failed'), server.output.stdout);
      return !isAlive(old);
    }, 'the reload');
    current.ini = ini;
  }
  return server;
}

for (const folder of FOLDERS.filter((name) => existsSync(join(tree, name)))) {
  const root = tempDir();
  cpSync(join(tree, folder), root, { recursive: true });
  const sessions = `session.save_path=${tempDir()}\n`;
  const cases = testsIn(root)
    .map((file) => ({ file, sections: sectionsOf(join(root, file)) }))
    .filter(({ file, sections }) => isRequest(sections) && !(`${folder}/${file}` in EXCLUDED))
    .sort((a, b) => (a.sections.INI ?? '').localeCompare(b.sections.INI ?? ''));
  counts[folder] = cases.length;
  for (const { file, sections } of cases) {
    test(`${folder}/${file}`, async () => {
      const name = file.slice(0, -1);
      writeFileSync(join(root, name), sections.FILE, 'latin1');
      const server = await serverFor(root, BASE_INI + sessions + (sections.INI ?? '').replaceAll('{PWD}', root));
      const query = sections.GET?.trim().replace(
        /[^!-~]|#/g,
        (byte) => `%${Buffer.from(byte, 'latin1').toString('hex')}`,
      );
      const { bytes, headers } = await server.send(`/${name}${query ? `?${query}` : ''}`, requestOf(sections));
      const output = normal(bytes.toString('latin1'));
      if ('EXPECT' in sections) equal(output, normal(sections.EXPECT));
      else match(output, patternOf(normal(sections.EXPECTF)));
      for (const [, field, value] of sections.EXPECTHEADERS?.matchAll(/^([\w-]+): *(.*)$/gm) ?? [])
        ok([headers[field.toLowerCase()]].flat().includes(value.trim()), `${field}: ${headers[field.toLowerCase()]}`);
    });
  }
}

test('the source has these tests', () => {
  for (const folder of FOLDERS)
    ok(counts[folder] >= 10 || (folder === PARSE_BODY && !phpIsAtLeast('8.4')), `${folder} has ${counts[folder]}`);
});
