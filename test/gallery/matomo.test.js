import { deepEqual, equal, match, ok } from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { matomo } from '../../dist/scripts/lib/gallery.js';
import { startMariadb } from '../../dist/scripts/lib/mariadb.js';
import { tempDir } from '../support/files.js';
import { openSite, PASSWORD, TEXT } from './support.js';
import { decodeHtml, newVisitor, wordsOf } from './visitor.js';

// Matomo reads this file even before it is installed.
const OFFLINE = `; <?php exit; ?>
[General]
enable_internet_features = 0
enable_auto_update = 0
emails_enabled = 0
[Tracker]
scheduled_tasks_min_interval = 0
`;

let database, site, admin;

before(async () => {
  database = await startMariadb(tempDir(), 'matomo');
  site = await openSite(await matomo(), { 'config/common.config.ini.php': OFFLINE });
  admin = newVisitor(site);
});
after(async () => {
  await site?.stop();
  await database?.stop();
});

test('Matomo: the installer runs to its end', async () => {
  const follow = (page, action) =>
    admin.get(new RegExp(`href="([^"]*action=${action}[^"]*)"`).exec(page.text)[1].replaceAll('&amp;', '&'));
  let page = await admin.get('/');
  await admin.loadAssets(page);
  page = await follow(page, 'systemCheck');
  page = await admin.submit(await follow(page, 'databaseSetup'), {
    host: `127.0.0.1:${database.port}`,
    username: 'matomo',
    password: 'matomo',
    dbname: 'matomo',
  });
  match(wordsOf(page), /Tables created/);
  page = await admin.submit(await follow(page, 'setupSuperUser'), {
    login: 'admin',
    password: PASSWORD,
    password_bis: PASSWORD,
    email: 'admin@example.com',
    subscribe_newsletter_piwikorg: undefined,
    subscribe_newsletter_professionalservices: undefined,
  });
  page = await admin.submit(page, { siteName: 'A shop', url: site.url, timezone: 'UTC' });
  page = await follow(page, 'finished');
  match(wordsOf(page), /Congratulations/);
  page = await admin.submit(page, { submit: '1', setup_geoip2: undefined }); // That would download a database.
  match(page.text, /<title>Sign in/);
});

test('Matomo: the admin logs in', async () => {
  const page = await admin.submit(await admin.get('/'), { form_login: 'admin', form_password: PASSWORD });
  match(page.text, /piwik\.userLogin = "admin"/);
  await admin.loadAssets(page);
});

test('Matomo: a visit is tracked, and shows in the visits log', async () => {
  const visitor = newVisitor(site);
  match((await visitor.get('/matomo.js')).headers.get('content-type'), /javascript/);
  const hit = await visitor.post('/matomo.php', { idsite: 1, rec: 1, action_name: TEXT, url: `${site.url}/menu` });
  equal(hit.headers.get('content-type'), 'image/gif');
  const log = await admin.get('/index.php?module=Live&action=getLastVisitsDetails&idSite=1&period=range&date=last2');
  match(wordsOf(log), new RegExp(TEXT));
});

test('Matomo: its system check finds no error, and the URLs that it wants private are refused', async () => {
  const { text } = await admin.get('/index.php?module=Installation&action=systemCheckPage&idSite=1');
  const results = (kind) => JSON.parse(decodeHtml(new RegExp(`${kind}-results="([^"]*)"`).exec(text)[1]));
  const items = [...results('mandatory'), ...results('optional')].flatMap(({ items }) => items);
  deepEqual(
    items.filter(({ status }) => status === 'error'),
    [],
  );
  // With its internet features off, it lists them and does not ask for them itself.
  const urls = items.flatMap(({ comment }) => comment.split('<br/>')).filter((line) => line.startsWith(site.url));
  ok(urls.length >= 4, urls.join(' '));
  for (const url of urls) equal((await newVisitor(site).request(url)).status, 403, url);
});

const privateFiles = () => [
  'config/config.ini.php',
  'config/global.ini.php',
  'tmp/cache/tracker/matomocache_general.php',
  site.find('tmp/templates_c', /\w{32}\.php$/),
  site.find('tmp/assets', /\.css$/),
  'core/Version.php',
  'lang/en.json',
  'plugins/Login/Controller.php',
  'plugins/Login/templates/login.twig',
];

test('Matomo: the configuration, the caches and the source are refused, by rules that the installer wrote', () =>
  site.refuses(privateFiles()));

test('Matomo: it also works with htaccess = "all", which a second ephpm init chooses', async () => {
  await site.ephpm('init', '--force');
  match(site.read('ephpm.toml'), /^htaccess = "all"/m);
  await site.ephpm('reload');
  const page = await admin.get('/');
  match(page.text, /piwik\.userLogin = "admin"/);
  await admin.loadAssets(page);
  await site.refuses(privateFiles());
});

test('Matomo: its .htaccess files decide as they do under Apache', (t) =>
  site.agreesWithApache(t, ['/js/', '/js/tracker.php']));

test('Matomo: nothing was logged as a warning or an error', async () => deepEqual(await site.complaints(), []));
