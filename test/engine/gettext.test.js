// @tags sanitize branches
// The server has a gettext of its own. The CLI has glibc's, as PHP-FPM does, and says what is right.
import { deepEqual, equal, ok } from 'node:assert/strict';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { after, test } from 'node:test';
import { tempDir } from '../support/files.js';
import { locales } from '../support/locales.js';
import { ephpm, run } from '../support/processes.js';
import { mark, marked, script } from '../support/scripts.js';
import { serve } from '../support/server.js';

const dir = tempDir();
const env = { LOCPATH: await locales('de_DE.UTF-8', 'de_DE.ISO-8859-1') };

async function catalog(path, messages, { charset = 'UTF-8', rule, flags = [] } = {}) {
  const quoted = (text) => JSON.stringify(text);
  const header = `Content-Type: text/plain; charset=${charset}\n${rule ? `Plural-Forms: ${rule}\n` : ''}`;
  const entries = Object.entries({ '': header, ...messages }).map(([id, text]) =>
    Array.isArray(text)
      ? `msgid ${quoted(id)}\nmsgid_plural "many"\n${text.map((form, i) => `msgstr[${i}] ${quoted(form)}\n`).join('')}`
      : `msgid ${quoted(id)}\nmsgstr ${quoted(text)}\n`,
  );
  const file = join(dir, 'l', path);
  mkdirSync(dirname(file), { recursive: true });
  const input = Buffer.from(entries.join('\n'), charset === 'UTF-8' ? 'utf8' : 'latin1');
  const { code, stderr } = await run(['msgfmt', ...flags, '-o', file, '-'], { input });
  equal(code, 0, stderr);
  return file;
}

const FORMS = ['f0', 'f1', 'f2', 'f3', 'f4', 'f5'];
const RULES = {
  ru: 'nplurals=3; plural=(n%10==1 && n%100!=11 ? 0 : n%10>=2 && n%10<=4 && (n%100<10 || n%100>=20) ? 1 : 2);',
  ar: 'nplurals=6; plural=n==0 ? 0 : n==1 ? 1 : n==2 ? 2 : n%100>=3 && n%100<=10 ? 3 : n%100>=11 ? 4 : 5;',
  ja: 'nplurals=1; plural=0;',
  sums: 'nplurals=6; plural=(n + 7 - 3 - 1) * 2 / 3 % 4 + !n + !!(n > 5 == n < 9);',
  beyond: 'nplurals=2; plural=n;',
  few: 'nplurals=9; plural=n%9;',
  broken: 'nplurals=3; plural=n ? (1;',
  none: undefined,
};
await Promise.all([
  catalog('de/LC_MESSAGES/app.mo', { hello: 'hallo', size: 'Größe €', bye: 'tschüss' }),
  catalog('de_DE/LC_MESSAGES/app.mo', { hello: 'guten Tag' }),
  catalog('de_DE.utf8/LC_MESSAGES/app.mo', { only: 'utf8' }),
  catalog('de@formal/LC_MESSAGES/app.mo', { bye: 'auf Wiedersehen' }),
  catalog('de/LC_MESSAGES/other.mo', { hello: 'moin' }),
  catalog('de/LC_TIME/app.mo', { hello: 'Mahlzeit' }),
  catalog('fr/LC_MESSAGES/app.mo', { hello: 'salut', size: 'é'.repeat(500) }, { charset: 'ISO-8859-1' }),
  catalog('big/LC_MESSAGES/app.mo', { hello: 'endian' }, { flags: ['--endianness=big'] }),
  ...Object.entries(RULES).map(([name, rule]) => catalog(`${name}/LC_MESSAGES/app.mo`, { one: FORMS }, { rule })),
]);

const server = await serve({ dir, env, args: ['--workers', '2'] });
after(server.stop);
const BIND = "setlocale(LC_ALL, 'de_DE.UTF-8'); bindtextdomain('app', 'l'); textdomain('app');";
// glibc looks in de_DE.utf8 at its first lookup only.
const ALL =
  "json(array_map('bin2hex', [_('only'), _('hello'), _('size'), _('bye'), _('none'), ngettext('a', 'b', 1), ngettext('a', 'b', 0)]));";

test("lookups, fallbacks, character sets and plural rules are glibc's", async () => {
  const plurals = "json(array_map(fn ($n) => ngettext('one', 'many', $n), [...range(0, 125), -1, PHP_INT_MAX]));";
  const cases = [
    ...['', 'fr', 'xx:fr:de', 'C:de', 'de_AT.UTF-8@formal', '::big'].map(
      (list) => `${BIND} putenv('LANGUAGE=${list}'); ${ALL}`,
    ),
    ...['C', 'de_DE.ISO-8859-1'].map((name) => `${BIND} putenv('LANGUAGE=de'); setlocale(LC_ALL, '${name}'); ${ALL}`),
    ...['ISO-8859-15', 'ASCII', 'nonsense'].map((name) => `${BIND} bind_textdomain_codeset('app', '${name}'); ${ALL}`),
    ...Object.keys(RULES).map((name) => `${BIND} putenv('LANGUAGE=${name}'); ${plurals}`),
    `${BIND} bindtextdomain('other', 'l'); json([dgettext('other', 'hello'), dcgettext('app', 'hello', LC_TIME), dngettext('app', 'hello', 'b', 2), dcgettext('app', 'hello', 99), _('')]);`,
    "json([textdomain(null), bindtextdomain('a', null), bind_textdomain_codeset('a', null), bind_textdomain_codeset('a', 'UTF-8'), bindtextdomain('a', '/none')]);",
  ];
  const answers = new Set();
  for (const code of cases) {
    const path = script(server, code);
    const { stdout } = await ephpm(['php', path.slice(1)], { cwd: dir, env });
    deepEqual(await server.json(path), JSON.parse(stdout), code);
    answers.add(stdout);
  }
  ok(answers.size > 15, `only ${answers.size} different answers`);
});

test('the domain, the bindings and LANGUAGE belong to the request', async () => {
  const french = server.text(
    script(
      server,
      `${BIND} putenv('LANGUAGE=fr'); echo _('hello'); mark('french'); wait_for('german'); echo _('hello');`,
    ),
  );
  await marked(server, 'french');
  const untouched = script(
    server,
    "setlocale(LC_ALL, 'de_DE.UTF-8'); echo textdomain(null), ' ', dgettext('app', 'hello');",
  );
  equal(await server.text(untouched), 'messages hello');
  equal(
    await server.text(script(server, `${BIND} bindtextdomain('other', 'l'); textdomain('other'); echo _('hello');`)),
    'moin',
  );
  equal(await server.text(untouched), 'messages hello');
  mark(server, 'german');
  equal(await french, 'salutsalut');
});

test('a catalog that changes is read again, and one that is damaged translates what it can', async () => {
  const path = script(server, `${BIND} putenv('LANGUAGE=' . $_GET['l']); echo ngettext('one', 'many', 2);`);
  const file = await catalog('new/LC_MESSAGES/app.mo', { one: FORMS }, { rule: RULES.ar });
  equal(await server.text(`${path}?l=new`), 'f2');
  equal(await server.text(`${path}?l=../l/new`), 'many');
  const good = readFileSync(file);
  const pid = await server.text(script(server, 'echo getmypid();'));
  for (let at = 0; at < good.length; at += 3) {
    for (const damaged of [good.subarray(0, at), Buffer.from(good).fill(0xff, at, at + 1)]) {
      writeFileSync(file, damaged);
      equal((await server.send(`${path}?l=new`)).status, 200, `at byte ${at}`);
    }
  }
  await catalog(
    'new/LC_MESSAGES/app.mo',
    { one: ['eins', 'zwei'] },
    { rule: `nplurals=2; plural=${'('.repeat(9000)}n;` },
  );
  deepEqual([await server.text(`${path}?l=new`), await server.text(script(server, 'echo getmypid();'))], ['zwei', pid]);
});
