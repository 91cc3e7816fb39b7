import { deepEqual, equal, match, ok } from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { createInterface } from 'node:readline';
import { after, before, test } from 'node:test';
import { roundcube } from '../../dist/scripts/lib/gallery.js';
import { writeFiles } from '../support/files.js';
import { openSite } from './support.js';
import { newVisitor } from './visitor.js';

let imap, site, user;
const commands = [];

/** Stands in for a mail server, and knows no user. */
function refuseLogins(socket) {
  socket.on('error', () => {}).write('* OK [CAPABILITY IMAP4rev1] Ready\r\n');
  createInterface({ input: socket })
    .on('error', () => {})
    .on('line', (line) => {
      commands.push(line);
      socket.write(`${line.split(' ')[0]} NO Unknown user\r\n`);
    });
}

before(async () => {
  imap = createServer(refuseLogins).listen(0, '127.0.0.1');
  await once(imap, 'listening');
  site = await openSite(await roundcube(), {
    'config/config.inc.php': `<?php
      $config['db_dsnw'] = 'sqlite:///' . INSTALL_PATH . 'temp/roundcube.db?mode=0640';
      $config['imap_host'] = '127.0.0.1:${imap.address().port}';
      $config['des_key'] = 'twenty-four bytes of key';
      $config['plugins'] = [];
      $config['enable_spellcheck'] = false;`,
  });
  user = newVisitor(site);
});
after(async () => {
  await site?.stop();
  imap?.close();
});

test('Roundcube: the login page loads, with its assets and the headers of its .htaccess', async () => {
  const page = await user.get('/');
  match(page.text, /<title>Roundcube Webmail :: Welcome/);
  const assets = await user.loadAssets(page);
  equal(page.headers.get('x-robots-tag'), 'noindex, nofollow');
  const style = await user.get(assets.find((path) => path.endsWith('.css')));
  match(style.headers.get('cache-control'), /max-age=2592000/);
  deepEqual((await user.get('/favicon.ico')).bytes, (await user.get('/skins/elastic/images/favicon.ico')).bytes);
});

test('Roundcube: a login reaches the mail server, whose refusal is shown and logged', async () => {
  const [, _token] = /name="_token" value="(\w+)"/.exec((await user.get('/')).text);
  const body = new URLSearchParams({ _token, _task: 'login', _action: 'login', _user: 'ada', _pass: 'wrong' });
  const { status, text } = await user.request('/?_task=login', { method: 'POST', body });
  equal(status, 401);
  match(text, /Login failed/);
  ok(
    commands.some((line) => line.endsWith('LOGIN "ada" "wrong"')),
    commands.join('\n'),
  );
  match(site.read('logs/errors.log'), /Login failed for ada/);
});

const PRIVATE = [
  'config/config.inc.php',
  'logs/errors.log',
  'temp/roundcube.db',
  'SQL/sqlite.initial.sql',
  'bin/decrypt.sh',
  'program/include/iniset.php',
  'vendor/autoload.php',
  'composer.json',
  'skins/elastic/meta.json',
];

test('Roundcube: the configuration, the log and the database are refused', () => site.refuses(PRIVATE));

test('Roundcube: public_html/, which is made of symlinks, works as the document root too', async () => {
  writeFiles(site.dir, { 'ephpm.toml': site.read('ephpm.toml').replace('root = "."', 'root = "public_html"') });
  await site.ephpm('reload');
  match(await site.ephpm('config'), /document_root = ".*public_html"/);
  await user.loadAssets(await user.get('/'));
  await site.refuses(PRIVATE);
});

test('Roundcube: its .htaccess files decide as they do under Apache', (t) =>
  site.agreesWithApache(t, ['/favicon.ico', '/abcdefgh12345678/', '/README.md', '/composer.json']));

test('Roundcube: nothing was logged as a warning or an error', async () => deepEqual(await site.complaints(), []));
