// The examples of extensions, the library and WebSockets, each run as its first comment says.
import { deepEqual, equal, match } from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { openPage } from '../support/browser.js';
import { projectDir } from '../support/files.js';
import { ephpm, eventually, start } from '../support/processes.js';
import { serve } from '../support/server.js';

const folder = (name) => join(projectDir, 'examples', name);
const form = (fields) => ({
  body: new URLSearchParams(fields).toString(),
  headers: { 'Content-Type': 'application/x-www-form-urlencoded' },
});

async function serveExample(t, name) {
  const server = await serve({ dir: folder(name) });
  t.after(server.stop);
  return server;
}

test('markdown: PHP renders with an npm package', async (t) => {
  const server = await serveExample(t, 'markdown');
  match(await server.text('/'), /<article><h1>Hello<\/h1>\n<p>.*<strong>npm<\/strong>/);
  const page = await server.text('/', form({ text: '*é* <script>x</script> [a](javascript:x)' }));
  match(page, /<article><p><em>é<\/em> &lt;script&gt;x&lt;\/script&gt; \[a\]\(javascript:x\)<\/p>/);
  equal(
    (await ephpm(['php', '-r', 'echo markdown("`a`", inline: true);'], { cwd: server.dir })).stdout,
    '<code>a</code>',
  );
});

test('queue: jobs run in the background, and their results and errors can be fetched', async (t) => {
  const server = await serveExample(t, 'queue');
  const outcome = async (n) => {
    const { id } = await server.json('/', form({ n }));
    await eventually(async () => (await server.json(`/?id=${id}`)).state !== 'waiting');
    return server.json(`/?id=${id}`);
  };
  deepEqual(await Promise.all([600_851_475_143, 1, 12].map(outcome)), [
    { state: 'done', result: [71, 839, 1471, 6857] },
    { state: 'failed', error: 'n must be from 2 to 10^15.' },
    { state: 'done', result: [2, 2, 3] },
  ]);
  deepEqual([(await server.send('/?id=none')).status, (await server.send('/', form({ n: 'x' }))).status], [404, 422]);
});

test('fastify: PHP and Node.js share a port, and a signal ends both', async (t) => {
  const { child, output, ended } = start([process.execPath, 'server.mjs'], {
    cwd: folder('fastify'),
    env: { PORT: '0' },
  });
  t.after(() => child.kill('SIGKILL'));
  const [url] = await eventually(() => /http:[/\d.:]+/.exec(output.stdout));
  match(await (await fetch(url)).text(), /Hello, stranger.*action="\/legacy\/greet"/s);
  match(
    await (await fetch(`${url}/legacy/greet`, { method: 'POST', ...form({ name: '<b>' }) })).text(),
    /Hello, &lt;b&gt;/,
  );
  equal((await (await fetch(`${url}/api/time`)).json()).servedBy, 'Node.js');
  child.kill();
  equal((await ended).code, 0);
});

test('chat: two browsers talk, and come back after a reload', async (t) => {
  const server = await serveExample(t, 'chat');
  const enter = async (name) => {
    const browser = await openPage(server.url, { viewport: { width: 700, height: 500 } });
    t.after(browser.close);
    const { page } = browser;
    await page.goto('/');
    await page.getByLabel('Name').fill(name);
    await page.getByRole('button', { name: 'Join' }).click();
    await page.getByText(`${name} joined`).waitFor();
    const say = (text) =>
      page
        .getByLabel('Message')
        .fill(text)
        .then(() => page.keyboard.press('Enter'));
    return { ...browser, say, sees: (text) => page.getByText(text).first().waitFor() };
  };
  const [red, blue] = [await enter('Red'), await enter('Blue')];
  await red.sees('2 online');
  await red.say('Hello <img src=x> 👋');
  await blue.sees('Red Hello <img src=x> 👋');
  await blue.say('Hello back');
  await red.sees('Blue Hello back');
  await red.screenshot('chat');

  equal((await ephpm(['reload', '--pid', String(server.started.pid)])).code, 0);
  for (const { page } of [red, blue])
    await eventually(async () => (await page.locator('.joined').count()) > (page === red.page ? 2 : 1));
  for (const { sees } of [red, blue]) await sees('2 online');
  await blue.say('Still here');
  await red.sees('Blue Still here');
  await blue.close();
  await red.sees('1 online');
  deepEqual([...red.faults, ...blue.faults], []);
});
