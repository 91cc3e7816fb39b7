import { deepEqual, equal, match, ok } from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { wordpress } from '../../dist/scripts/lib/gallery.js';
import { startMariadb } from '../../dist/scripts/lib/mariadb.js';
import { tempDir, writeFiles } from '../support/files.js';
import { bytesOf, openSite, PASSWORD, picture, pngWidth, TEXT } from './support.js';
import { decodeHtml, newVisitor, wordsOf } from './visitor.js';

const wpConfig = (network = '') => `<?php
define('DB_NAME', 'wp');
define('DB_USER', 'wp');
define('DB_PASSWORD', 'wp');
define('DB_HOST', '127.0.0.1:${database.port}');
define('DB_CHARSET', 'utf8mb4');
define('WP_HTTP_BLOCK_EXTERNAL', true);
define('AUTOMATIC_UPDATER_DISABLED', true);
define('WP_ALLOW_MULTISITE', true);
${network}
$table_prefix = 'wp_';
$upload_path = $upload_url_path = ''; // Debian's installer reads these.
if (!defined('ABSPATH')) define('ABSPATH', __DIR__ . '/');
require_once ABSPATH . 'wp-settings.php';
`;

let database, site, admin;

before(async () => {
  database = await startMariadb(tempDir(), 'wp');
  site = await openSite(await wordpress(), {
    'wp-config.php': wpConfig(),
    'wp-content/mu-plugins/no-mail.php': "<?php add_filter('pre_wp_mail', '__return_true');",
  });
  admin = newVisitor(site);
});
after(async () => {
  await site?.stop();
  await database?.stop();
});

async function logIn(path) {
  admin = newVisitor(site);
  const page = await admin.submit(await admin.get(path), { log: 'admin', pwd: PASSWORD });
  equal(page.url.pathname, path);
  return page;
}

test('WordPress: the installer runs', async () => {
  const done = await admin.submit(await admin.get('/'), {
    weblog_title: 'The first site',
    user_name: 'admin',
    admin_password: PASSWORD,
    admin_password2: PASSWORD,
    admin_email: 'admin@example.com',
  });
  match(wordsOf(done), /Success!/);
});

test('WordPress: a network in subfolders is set up, with the rules that it says to paste', async () => {
  await logIn('/wp-admin/');
  const { text } = await admin.submit(await admin.get('/wp-admin/network.php'), { sitename: 'A network' });
  const box = (id) => decodeHtml(new RegExp(`<textarea id="${id}"[^>]*>(.*?)</textarea>`, 's').exec(text)[1]);
  match(box('network-wpconfig-rules'), /'SUBDOMAIN_INSTALL', false/);
  writeFiles(site.dir, {
    'wp-config.php': wpConfig(box('network-wpconfig-rules')),
    '.htaccess': box('network-htaccess-rules'),
  });
  await site.ephpm('init', '--force');
  await site.ephpm('reload');
  match(wordsOf(await logIn('/wp-admin/network/')), /Network Admin: A network/);
});

test('WordPress: a second site is added, and has its own home page and assets', async () => {
  const added = await admin.submit(await admin.get('/wp-admin/network/site-new.php'), {
    'blog[domain]': 'second',
    'blog[title]': 'The second site',
    'blog[email]': 'admin@example.com',
  });
  match(wordsOf(added), /Site added/);
  const home = await admin.get('/second/');
  match(home.text, /<title>The second site/);
  ok((await admin.loadAssets(home)).some((path) => path.startsWith('/second/wp-includes/')));
  match((await admin.get('/')).text, /<title>The first site/);
});

test("WordPress: the admin logs in to the second site's dashboard", async () => {
  const dashboard = await logIn('/second/wp-admin/');
  match(dashboard.text, /<title>Dashboard &lsaquo; The second site/);
  ok((await admin.loadAssets(dashboard)).some((path) => path.startsWith('/second/wp-admin/')));
  equal((await admin.get('/second/wp-admin')).url.pathname, '/second/wp-admin/');
});

test('WordPress: a post is published on the second site only', async () => {
  const nonce = (await admin.get('/second/wp-admin/admin-ajax.php?action=rest-nonce')).text;
  const fields = { title: 'Menu', content: TEXT, status: 'publish' };
  const post = await admin.post('/second/wp-json/wp/v2/posts', fields, { 'X-WP-Nonce': nonce });
  const { pathname } = new URL(JSON.parse(post.text).link);
  match(pathname, /^\/second\/[\d/]+\/menu\/$/);
  const reader = newVisitor(site);
  match(wordsOf(await reader.get(pathname)), new RegExp(TEXT));
  equal((await reader.request(pathname.replace('/second', ''))).status, 404);
});

test('WordPress: an image is uploaded to the second site, and gets thumbnails', async () => {
  const photo = await picture('photo.png');
  const form = await admin.get('/second/wp-admin/media-new.php?browser-uploader');
  await admin.submit(form, { 'async-upload': photo, 'html-upload': 'Upload' });
  const [media] = JSON.parse((await admin.get('/second/wp-json/wp/v2/media')).text);
  match(media.source_url, /\/second\/wp-content\/uploads\/sites\/2\//);
  deepEqual((await admin.get(media.source_url)).bytes, await bytesOf(photo));
  equal(pngWidth((await admin.get(media.media_details.sizes.thumbnail.source_url)).bytes), 150);
});

test("WordPress: Akismet's files and scripts among the uploads are refused, under either site", async () => {
  const script = 'wp-content/uploads/sites/2/script.php';
  writeFiles(site.dir, { [script]: '<?php echo "ran";' });
  const files = ['wp-content/plugins/akismet/akismet.php', 'wp-content/plugins/akismet/readme.txt', script];
  await site.refuses(files);
  for (const file of files) equal((await site.send(`/second/${file}`)).status, 403, file);
  equal((await site.send('/second/wp-content/plugins/akismet/_inc/akismet.css')).status, 200);
  await site.keepsSecret('wp-config.php', 'DB_PASSWORD');
});

test('WordPress: no rule covers debug.log, which ephpm doctor points out', async () => {
  writeFiles(site.dir, { 'wp-content/debug.log': 'A notice' });
  equal(await site.text('/wp-content/debug.log'), 'A notice');
  match(await site.ephpm('doctor'), /Logs can be downloaded.*\s+\/wp-content\/debug\.log/);
});

test('WordPress: its .htaccess files decide as they do under Apache', (t) =>
  site.agreesWithApache(t, [
    '/second/',
    '/second/wp-admin',
    '/second/wp-admin/',
    '/second/wp-login.php',
    '/second/wp-includes/js/wp-emoji.js',
    '/second/hello/',
    '/wp-admin',
  ]));

test('WordPress: nothing was logged as a warning or an error', async () => {
  // WordPress warns that it cannot reach wordpress.org, which WP_HTTP_BLOCK_EXTERNAL forbids.
  deepEqual(
    (await site.complaints()).filter((text) => !/WordPress\.org/.test(text)),
    [],
  );
});
