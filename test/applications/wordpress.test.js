import { deepEqual, doesNotMatch, equal, match, ok } from 'node:assert/strict';
import { appendFileSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import { startMariadb } from '../../dist/scripts/lib/mariadb.js';
import { openPage } from '../support/browser.js';
import { proxyToml } from '../support/database.js';
import { tempDir, writeFiles } from '../support/files.js';
import { ephpm, eventually, freePort } from '../support/processes.js';
import { serve } from '../support/server.js';
import { serveTls } from '../support/tls.js';
import { copyWordpress } from '../support/wordpress.js';

const WP_CONFIG = `<?php
define('DB_NAME', 'wp');
define('DB_USER', 'wp');
define('DB_PASSWORD', 'wp');
define('DB_HOST', getenv('WORDPRESS_DB_HOST') ?: getenv('DB_HOST'));
define('DB_CHARSET', 'utf8mb4');
define('WP_HTTP_BLOCK_EXTERNAL', true);
define('AUTOMATIC_UPDATER_DISABLED', true);
$table_prefix = 'wp_';
$upload_path = $upload_url_path = ''; // Debian's installer reads these.
require_once ABSPATH . 'wp-settings.php';
`;
const PASSWORD = 'a long test password: é&ü';
const TITLE = 'Crème brûlée & 日本';

let database, root, listen, server, browser, page;

before(async () => {
  database = await startMariadb(tempDir(), 'wp');
  root = await copyWordpress();
  writeFiles(root, {
    'wp-config.php': WP_CONFIG,
    'wp-content/mu-plugins/no-mail.php': "<?php add_filter('pre_wp_mail', '__return_true');",
    'which-connection.php': "<?php require 'wp-load.php'; echo $wpdb->dbh->host_info;",
  });
  listen = `127.0.0.1:${await freePort()}`;
  server = await serve({ args: [root, '--listen', listen], files: { 'ephpm.toml': proxyToml(database) } });
  browser = await openPage(server.url);
  page = browser.page;
});

after(async () => {
  await browser?.close();
  await server?.stop();
  await database?.stop();
});

test('the installer runs, through the database proxy', async () => {
  await page.goto('/');
  match(page.url(), /wp-admin\/install\.php/);
  // After the load event the page fetches its password meter, then suggests a password and moves the focus to it.
  // Text that is being typed at that moment lands in the wrong field.
  await page.locator('#pass1[type=text]:focus').waitFor();
  await page.fill('#weblog_title', 'A site on ephpm');
  await page.fill('#user_login', 'admin');
  await page.fill('#pass1', PASSWORD);
  await page.fill('#admin_email', 'admin@example.com');
  await page.click('#submit');
  await page.getByRole('heading', { name: 'Success!' }).waitFor();
  equal(await server.text('/which-connection.php'), '127.0.0.1 via TCP/IP');
  match((await ephpm(['db', 'digests', '--limit', '999'], { cwd: server.dir })).stdout, /CREATE TABLE wp_posts/);
});

async function logIn(page) {
  await page.goto('/wp-admin');
  match(page.url(), /wp-login\.php/);
  // The page moves the focus soon after it loads.
  await page.locator('#user_login:focus').fill('admin');
  await page.fill('#user_pass', PASSWORD);
  await page.click('#wp-submit');
  await page.getByRole('heading', { name: 'Dashboard', exact: true }).waitFor();
}

test('the admin logs in', async () => {
  await logIn(page);
  await browser.screenshot('wordpress-dashboard');
});

test('an uploaded image gets thumbnails', async () => {
  const draw = '$i = imagecreatetruecolor(1600, 1200); imagefill($i, 0, 0, 0x5546d6); imagejpeg($i, "photo.jpg");';
  await ephpm(['php', '-r', draw], { cwd: server.dir });
  await page.goto('/wp-admin/media-new.php?browser-uploader');
  await page.setInputFiles('#async-upload', join(server.dir, 'photo.jpg'));
  await page.click('#html-upload');
  await page.waitForURL(/upload\.php/);

  const files = readdirSync(join(root, 'wp-content/uploads'), { recursive: true });
  for (const [width, height] of [
    [150, 150],
    [300, 225],
    [1024, 768],
  ]) {
    const file = files.find((name) => name.endsWith(`photo-${width}x${height}.jpg`));
    ok(file, files.join(' '));
    const { status, headers, bytes } = await server.send(`/wp-content/uploads/${file}`);
    deepEqual([status, headers['content-type']], [200, 'image/jpeg']);
    const size = await ephpm(['php', '-r', 'echo getimagesizefromstring(stream_get_contents(STDIN))[3];'], {
      input: bytes,
    });
    equal(size.stdout, `width="${width}" height="${height}"`);
  }
});

test('a post is published from the block editor', async () => {
  await page.goto('/wp-admin/post-new.php');
  await page.getByRole('dialog').getByRole('button', { name: 'Close' }).click();
  const canvas = page.frameLocator('iframe[name=editor-canvas]');
  await canvas.getByRole('textbox', { name: 'Add title' }).fill(TITLE);
  await page.keyboard.press('Enter');
  await page.keyboard.insertText('Written in a real browser.');
  await page.getByRole('button', { name: 'Publish', exact: true }).click();
  await page.getByLabel('Editor publish').getByRole('button', { name: 'Publish', exact: true }).click();
  await page.getByText('is now live').waitFor();
  await browser.screenshot('wordpress-editor');
  equal(
    await database.query("SELECT COUNT(*) FROM wp.wp_posts WHERE post_type = 'post' AND post_status = 'publish'"),
    '2',
  );
});

test('pretty permalinks have no index.php, and lead to the post', async () => {
  await page.goto('/wp-admin/options-permalink.php');
  await page.check('#permalink-input-post-name');
  await page.click('#submit');
  await page.getByText('Permalink structure updated').waitFor();
  equal(await page.inputValue('#permalink_structure'), '/%postname%/');

  await page.goto('/');
  await browser.screenshot('wordpress-home');
  await page.getByRole('link', { name: TITLE }).first().click();
  await page.getByRole('heading', { name: TITLE, level: 1 }).waitFor();
  equal(decodeURI(page.url()), `${server.url}/creme-brulee-日本/`);
  match(await page.textContent('main'), /Written in a real browser/);
  equal((await server.send('/no-such-post/')).status, 404);
});

test('no page had a failed request or a script error, and PHP logged no error', () => {
  deepEqual(browser.faults, []);
  // WordPress warns that it cannot reach wordpress.org, which WP_HTTP_BLOCK_EXTERNAL forbids.
  deepEqual(
    server
      .logs()
      .filter(({ level, msg }) => level !== 'info' && !/WordPress\.org|running as root|Slow query/.test(msg)),
    [],
  );
});

test("a plugin's slow query shows in ephpm traces show, with its SQL and its place", async () => {
  const plugin = `<?php function build_report() {
    global $wpdb;
    if (isset($_GET['report'])) $wpdb->get_var("SELECT SLEEP(2) FROM $wpdb->users WHERE user_email = 'admin@example.com'");
  }
  add_action('init', 'build_report');`;
  writeFiles(root, { 'wp-content/mu-plugins/report.php': plugin });
  equal((await server.send('/?report')).status, 200);
  const traces = async (...args) => (await ephpm(['traces', ...args], { cwd: server.dir })).stdout;
  const [id] = /^\w+(?= .*\/\?report$)/m.exec(await traces('--min-duration', '2s'));
  const shown = await traces('show', id);
  match(shown, /█+ *\| +[2-9][\d.]* s +mysqli query +SELECT SLEEP\(\?\) FROM wp_users WHERE user_email = \?$/m);
  match(shown, /build_report\(\) .*mu-plugins\/report\.php:3/);
  doesNotMatch(shown, /admin@example/);
});

test('DB_HOST=localhost goes over the socket, and the login holds across a restart', async () => {
  await server.stop();
  server = await serve({
    files: { 'php.ini': `mysqli.default_socket = "${database.socket}"` },
    args: [root, '--listen', listen],
    env: { DB_HOST: 'localhost' },
  });
  equal(await server.text('/which-connection.php'), 'Localhost via UNIX socket');
  await page.goto('/wp-admin/edit.php');
  await page.getByRole('link', { name: TITLE }).first().waitFor();
  doesNotMatch(await server.text('/wp-config.php'), /DB_PASSWORD/);
});

test('with --hot-reload, a theme edit shows in the open page, which does not reload', async () => {
  await server.stop();
  server = await serve({
    args: [root, '--listen', listen, '--hot-reload'],
    env: { DB_HOST: `127.0.0.1:${database.port}` },
  });
  const append = (file, text) => appendFileSync(join(root, 'wp-content/themes/twentytwentyfive', file), text);
  await page.goto('/');
  await page.evaluate('window.same = true; scrollTo({ top: 200, behavior: "instant" })');

  append('style.css', 'body { outline-color: rgb(1, 2, 3) }');
  await page.waitForFunction('getComputedStyle(document.body).outlineColor === "rgb(1, 2, 3)"');
  append('functions.php', "add_filter('the_content', fn ($text) => $text . '<p>From functions.php</p>');");
  await page.getByText('From functions.php').first().waitFor();
  append('parts/footer.html', '<!-- wp:paragraph --><p>From a template part</p><!-- /wp:paragraph -->');
  await page.getByText('From a template part').waitFor();
  deepEqual(await page.evaluate('[window.same, scrollY]'), [true, 200]);
  await browser.screenshot('wordpress-hot-reload');
  deepEqual(browser.faults, []);
});

test('over HTTPS and HTTP/2, the admin logs in and uploads an image', async (t) => {
  await server.stop();
  server = await serveTls({
    files: { 'ephpm.toml': 'server.blocked_paths = ["wp-content/uploads/*.php"]' },
    args: [root, '--listen', listen],
    env: { DB_HOST: `127.0.0.1:${database.port}`, EPHPM_LOGGING__ACCESS: 'true' },
  });
  await database.query(
    `UPDATE wp.wp_options SET option_value = '${server.url}' WHERE option_name IN ('home', 'siteurl')`,
  );
  const secure = await openPage(server.url, { ignoreHTTPSErrors: true });
  t.after(secure.close);
  await logIn(secure.page);
  const login = (await secure.page.context().cookies()).find(({ name }) => name.startsWith('wordpress_sec_'));
  equal(login.secure, true);

  const draw =
    '$i = imagecreatetruecolor(700, 700); for ($n = 0; $n < 490000; $n++) imagesetpixel($i, $n % 700, intdiv($n, 700), mt_rand(0, 0xffffff)); imagepng($i, "noise.png");';
  await ephpm(['php', '-r', draw], { cwd: server.dir });
  const list = await secure.page.goto('/wp-admin/media-new.php');
  equal(list.headers()['content-encoding'], process.versions.zstd ? 'zstd' : 'br');
  await secure.page.setInputFiles('.moxie-shim input[type=file]', join(server.dir, 'noise.png'));
  await secure.page.waitForFunction('document.querySelector(".media-item img.pinkynail")?.naturalWidth > 0');
  await secure.screenshot('wordpress-https');
  const uploads = join(root, 'wp-content/uploads');
  const file = readdirSync(uploads, { recursive: true }).find((name) => name.endsWith('/noise.png'));
  ok((await server.send(`/wp-content/uploads/${file}`)).bytes.equals(readFileSync(join(server.dir, 'noise.png'))));

  writeFiles(uploads, { [`${file}.php`]: '<?php echo "ran";' });
  equal((await server.send(`/wp-content/uploads/${file}.php`)).status, 403);
  deepEqual(secure.faults, []);
  const upload = await eventually(() => server.logs().find(({ url }) => url === '/wp-admin/async-upload.php'));
  equal(upload.protocol, 'HTTP/2.0');
});
