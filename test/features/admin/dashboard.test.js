import { deepEqual, equal, match, notEqual, ok } from 'node:assert/strict';
import { test } from 'node:test';
import { startLoad } from '../../support/app.js';
import { openPage } from '../../support/browser.js';
import { SECRET, serveNode } from '../../support/node-api.js';
import { ephpmBin, eventually, freePort, start } from '../../support/processes.js';
import { mark } from '../../support/scripts.js';

const MARKUP = '<img/src=x/onerror=window.hacked=1>';

async function openDashboard(t, url, password = SECRET) {
  const browser = await openPage(url, { httpCredentials: { username: 'ann', password } });
  t.after(browser.close);
  const { page, faults } = browser;
  page.on('request', (request) => request.url().startsWith(`${url}/`) || faults.push(`Asked for ${request.url()}`));
  page.on('console', (message) => /Content Security Policy/.test(message.text()) && faults.push(message.text()));
  page.on('dialog', (dialog) => dialog.accept());
  const table = (name) => page.getByRole('table', { name });
  return { ...browser, table, response: await page.goto('/') };
}

test('ephpm admin shows two live nodes', async (t) => {
  const env = { EPHPM_NODE_API__LISTEN: `127.0.0.1:${await freePort()}` };
  const first = await serveNode(t, 'server.workers = 2', { mode: 'worker' });
  const second = await serveNode(t, '', { env });
  const [one, two] = [first, second].map(({ apiUrl }) => new URL(apiUrl).host);
  const args = ['admin', '--nodes', `${one},${two}`, '--secret', SECRET, '--listen', '127.0.0.1:0'];
  const admin = start([process.execPath, ephpmBin, ...args]);
  t.after(() => admin.child.kill());
  const [url] = await eventually(() => /http:\S+\d/.exec(admin.output.stdout));
  const { page, table, faults, screenshot } = await openDashboard(t, url);
  const card = (name) => page.getByRole('navigation').getByRole('button', { name });

  await t.test('the charts follow the load', async () => {
    const load = startLoad(t, first, { clients: 1 });
    await page
      .locator('#throughput .u-legend')
      .getByText(/^[1-9]/)
      .first()
      .waitFor();
    await page
      .locator('#latency .u-legend')
      .getByText(/\d ms$/)
      .first()
      .waitFor();
    for (const id of ['throughput', 'latency', 'load']) {
      const picture = () => page.locator(`#${id} canvas`).evaluate((canvas) => canvas.toDataURL());
      const before = await picture();
      await eventually(async () => (await picture()) !== before);
    }
    await card(one)
      .getByText(/^[1-9][\d.]*\/s/)
      .waitFor();
    await card(two).getByText(/^0\/s/).waitFor();
    await load.stop();
  });

  await t.test('threads, errors and the waterfall show request text as text', async () => {
    const code = `(new PDO('sqlite::memory:'))->query('SELECT 1 AS \`${MARKUP}\`'); wait_for('go'); throw new Error('${MARKUP}');`;
    const held = first.run(code, { path: `/${MARKUP}` });
    const row = table('Threads')
      .getByRole('row')
      .filter({ hasText: `GET /${MARKUP}` });
    await row.getByText('wait_for()').waitFor();
    match(await row.textContent(), /busy/);
    mark(first, 'go');
    await held;
    await table('Recent errors').getByText(`Uncaught Error: ${MARKUP}`).waitFor();
    await table('Recent errors').getByRole('button', { name: MARKUP }).click();
    const dialog = page.getByRole('dialog');
    await dialog.getByText(`SELECT ? AS \`${MARKUP}\``).waitFor();
    await dialog.getByText('Stack after').waitFor();
    const [php, sql] = await Promise.all(['.php', '.sql'].map((kind) => dialog.locator(kind).first().boundingBox()));
    ok(php.width > 200 && sql.width < php.width / 2);
    await screenshot('dashboard-trace');
    await dialog.getByRole('button', { name: 'Close' }).click();
    deepEqual(await page.evaluate('[window.hacked, document.images.length]'), [undefined, 1]);
  });

  await t.test('it is light or dark as the system is, and fits a phone', async () => {
    const colours = [];
    for (const colorScheme of ['dark', 'light']) {
      await page.emulateMedia({ colorScheme });
      colours.push(await page.evaluate('getComputedStyle(document.body).backgroundColor'));
      await screenshot(`dashboard-${colorScheme}`);
    }
    notEqual(...colours);
    await page.setViewportSize({ width: 390, height: 800 });
    await eventually(() => page.evaluate('document.documentElement.scrollWidth <= 390'));
    await page.setViewportSize({ width: 1280, height: 900 });
  });

  await t.test('the buttons restart all workers, or one', async () => {
    const restarts = async () => (await first.metrics())['worker_restarts_total{pool="index.php"}'];
    const before = await restarts();
    await page.getByRole('button', { name: 'Restart workers' }).click();
    await page.getByText(`Restarted the workers on ${one}.`).waitFor();
    await eventually(async () => (await restarts()) === before + 2);
    await table('Threads').getByRole('button', { name: 'Restart' }).first().click();
    await eventually(async () => (await restarts()) === before + 3);
  });

  await t.test('each node has its own figures, and one that is down is marked until it is back', async () => {
    await second.run('', { path: '/on-the-second' });
    await card(two).click();
    await table('Traces').getByText('/on-the-second').waitFor();
    await table('Recent errors').getByText('None.').waitFor();
    deepEqual(faults, []);

    await second.stop();
    await card(two).getByText('down').waitFor();
    await page.getByRole('alert').getByText(`No ephpm is running at http://${two}`).waitFor();
    ok(await page.getByRole('button', { name: 'Restart workers' }).isDisabled());
    equal(await card(one).getByText('down').count(), 0);
    await screenshot('dashboard-down');
    await serveNode(t, '', { env });
    await card(two).getByText('/s').waitFor();
    await page.getByRole('alert').waitFor({ state: 'hidden' });
    deepEqual(
      faults.filter((fault) => !fault.startsWith('502 ')),
      [],
    );
  });
});

test('serve --admin shows its own node, to those who have the token', async (t) => {
  const node = await serveNode(t, '', { args: ['--admin'] });
  await node.logged(new RegExp(`The dashboard is at ${node.apiUrl}`));
  await node.run('', { path: '/a-page' });
  const { table, faults } = await openDashboard(t, node.apiUrl);
  await table('Traces').getByText('GET /a-page').waitFor();
  deepEqual(faults, []);
  equal((await openDashboard(t, node.apiUrl, 'wrong')).response.status(), 401);
});
