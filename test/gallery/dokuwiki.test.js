import { deepEqual, doesNotMatch, equal, match } from 'node:assert/strict';
import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import { dokuwiki } from '../../dist/scripts/lib/gallery.js';
import { writeFiles } from '../support/files.js';
import { bytesOf, openSite, PASSWORD, picture, pngWidth, TEXT } from './support.js';
import { newVisitor, wordsOf } from './visitor.js';

let site, admin;

before(async () => {
  site = await openSite(await dokuwiki(), { 'conf/local.protected.php': "<?php $conf['updatecheck'] = 0;\n" });
  admin = newVisitor(site);
});
after(() => site?.stop());

test('DokuWiki: the installer makes a closed wiki', async () => {
  const done = await admin.submit(await admin.get('/install.php'), {
    'd[title]': 'A wiki on ephpm',
    'd[acl]': 'on',
    'd[superuser]': 'admin',
    'd[fullname]': 'The Admin',
    'd[email]': 'admin@example.com',
    'd[password]': PASSWORD,
    'd[confirm]': PASSWORD,
    'd[policy]': '2',
    'd[pop]': undefined, // It would send usage data.
    submit: '',
  });
  match(wordsOf(done), /configuration was finished successfully/);
  match(site.read('conf/acl.auth.php'), /@ALL\s+0/);
});

test('DokuWiki: the admin logs in', async () => {
  const page = await admin.submit(await admin.request('/'), { u: 'admin', p: PASSWORD });
  match(wordsOf(page), /Logged in as: The Admin/);
  await admin.loadAssets(page);
});

test('DokuWiki: a page is written, and only the admin can read it', async () => {
  await admin.submit(await admin.get('/doku.php?id=plans:secret&do=edit'), { wikitext: TEXT, 'do[save]': '1' });
  match(wordsOf(await admin.get('/doku.php?id=plans:secret')), new RegExp(TEXT));
  const denied = wordsOf(await newVisitor(site).request('/doku.php?id=plans:secret'));
  match(denied, /Permission Denied/);
  doesNotMatch(denied, new RegExp(TEXT));
});

test('DokuWiki: an image is uploaded and scaled', async () => {
  const upload = await picture('photo.png');
  await admin.submit(await admin.get('/lib/exe/mediamanager.php?ns=plans'), { upload });
  deepEqual((await admin.get('/lib/exe/fetch.php?media=plans:photo.png')).bytes, await bytesOf(upload));
  await admin.submit(await admin.get('/doku.php?id=album&do=edit'), {
    wikitext: '{{plans:photo.png?50}}',
    'do[save]': '1',
  });
  const [scaled] = /\/lib\/exe\/fetch\.php\?w=50[^"]*/.exec((await admin.get('/doku.php?id=album')).text);
  equal(pngWidth((await admin.get(scaled.replaceAll('&amp;', '&'))).bytes), 50);
});

const privateFiles = () => [
  'data/pages/plans/secret.txt',
  'data/media/plans/photo.png',
  site.find('data/meta', /_htcookiesalt/),
  'data/meta/_dokuwiki.changes',
  site.find('data/attic', /secret.*\.txt\.gz$/),
  site.find('data/cache', /\.xhtml$/),
  'conf/local.php',
  'conf/users.auth.php',
  'conf/acl.auth.php',
  'conf/mime.conf',
  'bin/dwpage.php',
  'inc/init.php',
  'vendor/autoload.php',
];

test('DokuWiki: pages, media, the cookie secret and the configuration are refused', () => site.refuses(privateFiles()));

test('DokuWiki: with the rewrite rules of .htaccess.dist, pages and media have nice URLs', async () => {
  equal(await site.text('/VERSION'), site.read('VERSION'));
  const rules = site.read('.htaccess.dist').replace(/^#(?=Rewrite(?!Base|.*(HTTPS|xmlrpc)))/gm, '');
  writeFiles(site.dir, { '.htaccess': rules });
  appendFileSync(join(site.dir, 'conf/local.protected.php'), "$conf['userewrite'] = $conf['useslash'] = 1;\n");
  await site.ephpm('init', '--force');
  await site.ephpm('reload');
  const page = await admin.get('/plans/secret');
  match(wordsOf(page), new RegExp(TEXT));
  await admin.loadAssets(page);
  equal((await admin.get('/_export/raw/plans/secret')).text, TEXT);
  equal(pngWidth((await admin.get('/_media/plans/photo.png')).bytes), 400);
  await site.refuses([...privateFiles(), 'VERSION']);
});

test('DokuWiki: its .htaccess files decide as they do under Apache', (t) =>
  site.agreesWithApache(t, ['/plans/secret', '/_media/plans/a.png', '/_detail/a', '/_export/raw/a:b']));

test('DokuWiki: nothing was logged as a warning or an error', async () => deepEqual(await site.complaints(), []));
