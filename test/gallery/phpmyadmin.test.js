import { deepEqual, equal, match } from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { phpmyadmin } from '../../dist/scripts/lib/gallery.js';
import { startMariadb } from '../../dist/scripts/lib/mariadb.js';
import { tempDir, writeFiles } from '../support/files.js';
import { openSite, TEXT } from './support.js';
import { newVisitor, wordsOf } from './visitor.js';

const SECRET = 'thirty-two bytes to seal cookies';

let database, site, user;

before(async () => {
  database = await startMariadb(tempDir(), 'shop');
  site = await openSite(await phpmyadmin(), {
    'config.inc.php': `<?php
      $cfg['blowfish_secret'] = '${SECRET}';
      $cfg['Servers'][1] = ['host' => '127.0.0.1', 'port' => ${database.port}];
      $cfg['VersionCheck'] = false;
      $cfg['SendErrorReports'] = 'never';`,
  });
  user = newVisitor(site);
});
after(async () => {
  await site?.stop();
  await database?.stop();
});

test('phpMyAdmin: a wrong password is refused, and the right one logs in', async () => {
  const refused = await user.submit(await user.get('/'), { pma_username: 'shop', pma_password: 'wrong' });
  match(wordsOf(refused), /Access denied for user/);
  const home = await user.submit(refused, { pma_username: 'shop', pma_password: 'shop' });
  match(wordsOf(home), /Server type: MariaDB/);
  await user.loadAssets(home);
});

test('phpMyAdmin: SQL makes a table, whose rows can be browsed', async () => {
  await user.submit(await user.get('/index.php?route=/database/sql&db=shop'), {
    sql_query: `CREATE TABLE dishes (id SERIAL, name TEXT) CHARSET utf8mb4; INSERT INTO dishes (name) VALUES ('${TEXT}')`,
  });
  match(wordsOf(await user.get('/index.php?route=/sql&db=shop&table=dishes')), new RegExp(TEXT));
});

test('phpMyAdmin: a compressed dump is imported', async () => {
  const dump = Array.from({ length: 500 }, (_, n) => `INSERT INTO dishes (name) VALUES ('Dish ${n}');\n`).join('');
  const form = await user.get('/index.php?route=/database/import&db=shop');
  const page = await user.submit(form, { import_file: new File([gzipSync(dump)], 'dishes.sql.gz'), format: 'sql' });
  match(wordsOf(page), /Import has been successfully finished/);
  equal(await database.query('SELECT COUNT(*) FROM shop.dishes'), '501');
});

test('phpMyAdmin: the table is exported', async () => {
  const form = await user.get('/index.php?route=/table/export&db=shop&table=dishes&single_table=true');
  const { headers, text } = await user.submit(form, { what: 'sql' });
  match(headers.get('content-disposition'), /attachment; filename="dishes\.sql"/);
  match(text, new RegExp(`'${TEXT}'.*'Dish 499'`, 's'));
});

// It ships no .htaccess file, so nothing is refused by a rule.
test('phpMyAdmin: the configuration and the compiled templates are not shown', async () => {
  await site.keepsSecret('config.inc.php', SECRET);
  await site.keepsSecret(site.find('tmp/twig', /\.php$/), '__TwigTemplate_');
});

test('phpMyAdmin: its templates are sent, until the blocked_paths of docs/applications.md are set', async () => {
  const template = 'templates/login/form.twig';
  equal(await site.text(`/${template}`), site.read(template));
  const blocked = '[server]\nblocked_paths = ["libraries", "templates", "tmp"]';
  writeFiles(site.dir, { 'ephpm.toml': site.read('ephpm.toml').replace('[server]', blocked) });
  await site.ephpm('reload');
  await site.refuses([template, 'libraries/vendor_config.php', site.find('tmp/twig', /\.php$/)]);
  await user.loadAssets(await user.get('/'));
});

test('phpMyAdmin: the only error logged is from the compiled template that was asked for by itself', async () => {
  const [first, ...others] = await site.complaints();
  match(first, /Class "Twig.Template" not found in .*tmp.twig/);
  deepEqual(others, []);
});
