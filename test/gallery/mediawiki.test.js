import { deepEqual, doesNotMatch, equal, match } from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { mediawiki } from '../../dist/scripts/lib/gallery.js';
import { startMariadb } from '../../dist/scripts/lib/mariadb.js';
import { tempDir, writeFiles } from '../support/files.js';
import { bytesOf, openSite, PASSWORD, picture, pngWidth, TEXT } from './support.js';
import { newVisitor, wordsOf } from './visitor.js';

let database, site, admin, photo;

before(async () => {
  database = await startMariadb(tempDir(), 'wiki');
  site = await openSite(await mediawiki());
  admin = newVisitor(site);
});
after(async () => {
  await site?.stop();
  await database?.stop();
});

test('MediaWiki: the web installer runs, and gives LocalSettings.php', async () => {
  match(wordsOf(await admin.request('/')), /LocalSettings\.php not found/);
  let page = await admin.get('/mw-config/index.php');
  const next = async (fields) => {
    page = await admin.submit(page, { 'submit-continue': '1', ...fields });
  };
  await next();
  match(wordsOf(page), /You can install MediaWiki/);
  // It has asked the server whether scripts run in images/, and whether files there are sent with nosniff.
  doesNotMatch(wordsOf(page), /arbitrary scripts execution|nosniff/);
  await next();
  await next({
    DBType: 'mysql',
    mysql_wgDBserver: `127.0.0.1:${database.port}`,
    mysql_wgDBname: 'wiki',
    mysql__InstallUser: 'wiki',
    mysql__InstallPassword: 'wiki',
  });
  await next();
  await next({
    config_wgSitename: 'Gallery',
    config__AdminName: 'Admin',
    config__AdminPassword: PASSWORD,
    config__AdminPasswordConfirm: PASSWORD,
    // These two would contact mediawiki.org.
    config__Subscribe: undefined,
    config_wgPingback: undefined,
    config__SkipOptional: 'continue',
  });
  await next({
    config_wgDefaultSkin: 'vector',
    config_wgEnableUploads: '1',
    config_wgEnableEmail: undefined,
    config_wgUseInstantCommons: undefined,
  });
  await next();
  match(wordsOf(page), /Database was successfully set up/);
  await next();
  const { text } = await admin.get('/mw-config/index.php?localsettings=1');
  match(text, /\$wgPingback = false/);
  // GD makes the thumbnails, whatever `convert` this machine has.
  const settings = `${text}\n$wgUseImageMagick = false;\n$wgCacheDirectory = "$IP/cache";\n`;
  writeFiles(site.dir, { 'LocalSettings.php': settings });
  const home = await admin.get('/');
  match(wordsOf(home), /MediaWiki has been installed/);
  await admin.loadAssets(home);
});

test('MediaWiki: the admin logs in', async () => {
  const form = await admin.get('/index.php?title=Special:UserLogin');
  const page = await admin.submit(form, { wpName: 'Admin', wpPassword: PASSWORD });
  match(page.text, /"wgUserName":"Admin"/);
});

test('MediaWiki: a page is written, and read back by its path and through both APIs', async () => {
  const title = 'Café/日本';
  await admin.submit(await admin.get(`/index.php?title=${title}&action=edit`), { wpTextbox1: TEXT, wpSave: '1' });
  const reader = newVisitor(site);
  match(wordsOf(await reader.get(`/index.php/${title}`)), new RegExp(TEXT));
  const parsed = await reader.get(`/api.php?action=parse&page=${title}&prop=wikitext&format=json`);
  equal(JSON.parse(parsed.text).parse.wikitext['*'], TEXT);
  equal(JSON.parse((await reader.get(`/rest.php/v1/page/${encodeURIComponent(title)}`)).text).source, TEXT);
});

test('MediaWiki: an image is uploaded and gets a thumbnail', async () => {
  photo = await picture('Photo.png');
  const form = await admin.get('/index.php/Special:Upload');
  const page = await admin.submit(form, { wpUploadFile: photo, wpDestFile: 'Photo.png', wpUpload: '1' });
  await admin.loadAssets(page);
  deepEqual((await admin.get(`/${site.find('images', /^images\/.\/..\/Photo\.png$/)}`)).bytes, await bytesOf(photo));
  equal(pngWidth((await admin.get(`/${site.find('images/thumb', /120px-Photo\.png$/)}`)).bytes), 120);
});

test('MediaWiki: a deleted upload is refused, and the admin can still see it', async () => {
  await admin.submit(await admin.get('/index.php?title=File:Photo.png&action=delete'), { wpReason: 'Private' });
  const deleted = site.find('images/deleted', /\.png$/);
  const [link] = /\/index\.php\?[^"]*file=\w+\.png[^"]*/.exec(
    (await admin.get('/index.php/Special:Undelete/File:Photo.png')).text,
  );
  deepEqual((await admin.get(link.replaceAll('&amp;', '&'))).bytes, await bytesOf(photo));
  await site.refuses([deleted]);
});

test('MediaWiki: an upload that is not published yet is refused', async () => {
  // MediaWiki warns that a file of this name was deleted, and keeps the upload until that is confirmed.
  const form = await admin.get('/index.php/Special:Upload');
  await admin.submit(form, { wpUploadFile: await picture('Photo.png', 300), wpDestFile: 'Photo.png', wpUpload: '1' });
  await site.refuses([site.find('images/temp', /\.png$/)]);
});

test('MediaWiki: a script among the uploads is refused', async () => {
  writeFiles(site.dir, { 'images/script.php': '<?php echo "ran";' });
  await site.refuses(['images/script.php']);
});

test('MediaWiki: the cache, the maintenance scripts and the libraries are refused', async () => {
  await site.refuses([
    site.find('cache', /l10n/),
    'maintenance/run.php',
    site.find('maintenance', /\.sql$/),
    'includes/Setup.php',
    'languages/i18n/en.json',
    'vendor/composer/installed.json',
  ]);
  await site.keepsSecret('LocalSettings.php', /wgSecretKey = "(\w+)"/.exec(site.read('LocalSettings.php'))[1]);
});

test('MediaWiki: its .htaccess files decide as they do under Apache', (t) =>
  site.agreesWithApache(t, ['/index.php/Main_Page', '/rest.php/v1/page/A']));

test('MediaWiki: nothing was logged as a warning or an error', async () => deepEqual(await site.complaints(), []));
