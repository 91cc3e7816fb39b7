import { deepEqual, equal, match } from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { MODES, modeFlags, STICKY_INI } from '../../support/app.js';
import { openPage, screenshot } from '../../support/browser.js';
import { writeFiles } from '../../support/files.js';
import { ephpm, eventually } from '../../support/processes.js';
import { serve } from '../../support/server.js';

const INDEX = `<?php
  require __DIR__ . '/page.php';
  if (isset($_SERVER['FRANKENPHP_WORKER'])) { while (frankenphp_handle_request('page')); } else { page(); }`;

const template = (title, { php = '', head = '', body = '' } = {}) => `<?php function page() { ${php} ?>
  <!doctype html><html><head>
    <title>${title}</title><link rel="icon" href="data:,"><link rel="stylesheet" href="/style.css?v=1">
    <script src="/app.js" nonce="<?= $nonce ?? '' ?>"></script>${head}
  </head><body><h1>${title}</h1>
    <form>${body}<input name="name" value="${title}"><input name="untouched" value="${title}"><textarea name="bio"></textarea>
    <input type="checkbox" name="agree"><select name="size"><option>S<option>L</select></form>
  </body></html><?php }`;
const style = (colour) => `@import "/imported.css"; body { height: 5000px } h1 { color: ${colour} }`;
const script = (name) => `window.script = '${name}'; sessionStorage.loads = Number(sessionStorage.loads ?? 0) + 1;`;

let browser;
before(async () => {
  browser = await openPage('http://127.0.0.1');
});
after(() => browser.close());

async function site(t, { mode = 'classic', files, path = '/' } = {}) {
  const server = await serve({
    files: {
      'index.php': INDEX,
      'page.php': template('One'),
      'style.css': style('rgb(1, 0, 0)'),
      'imported.css': 'h1 { margin-top: 1px }',
      'app.js': script('first'),
      'php.ini': STICKY_INI,
      ...files,
    },
    args: ['--hot-reload', ...modeFlags(mode)],
  });
  t.after(server.stop);
  const context = await browser.page.context().browser().newContext({ baseURL: server.url });
  t.after(() => context.close());
  const page = await context.newPage();
  const [fetched, errors] = [[], []];
  page.on('request', (request) => fetched.push(request.url().replace(server.url, '')));
  page.on('pageerror', (error) => errors.push(error.message));
  t.after(() => deepEqual(errors, []));
  await page.goto(path);
  const until = (expression) => eventually(() => page.evaluate(expression).catch(() => false), expression);
  return {
    server,
    page,
    fetched,
    until,
    save: (changed) => writeFiles(server.dir, changed),
    shows: (title) => until(`document.querySelector('h1')?.textContent === '${title}'`),
    styled: (property, value) => until(`getComputedStyle(document.querySelector('h1')).${property} === '${value}'`),
    loads: () => page.evaluate('Number(sessionStorage.loads)'),
  };
}

for (const mode of MODES) {
  test(`${mode}: CSS is swapped, PHP is morphed, and JavaScript reloads`, async (t) => {
    const { page, fetched, save, shows, styled, until, loads } = await site(t, { mode });
    await page.fill('[name=name]', 'typed');
    await page.check('[name=agree]');
    await page.selectOption('[name=size]', 'L');
    await page.fill('[name=bio]', 'two\nlines');
    await page.evaluate('document.activeElement.setSelectionRange(1, 2); scrollTo(0, 1234)');

    save({ 'style.css': style('rgb(2, 0, 0)') });
    await styled('color', 'rgb(2, 0, 0)');
    await until('document.styleSheets.length === 1');
    equal(fetched.filter((url) => url === '/').length, 1);
    save({ 'imported.css': 'h1 { margin-top: 2px }' });
    await styled('marginTop', '2px');

    await page.evaluate('scrollTo(0, 1234)');
    save({ 'page.php': template('Two', { head: '<style>h1 { top: 3px }</style>', body: '<input name="added">' }) });
    await shows('Two');
    await styled('top', '3px');
    deepEqual(await page.evaluate('Object.fromEntries(new FormData(document.forms[0]))'), {
      added: '',
      name: 'typed',
      untouched: 'Two',
      bio: 'two\nlines',
      agree: 'on',
      size: 'L',
    });
    deepEqual(
      await page.evaluate(
        '[document.title, scrollY, document.activeElement.name, document.activeElement.selectionEnd]',
      ),
      ['Two', 1234, 'bio', 2],
    );
    equal(await loads(), 1);

    save({ 'app.js': script('second') });
    await until('window.script === "second"');
    await sleep(500);
    equal(await loads(), 2);
    deepEqual(
      fetched.filter((url) => !url.startsWith('/') && !url.startsWith('data:')),
      [],
    );
  });

  test(`${mode}: an error shows over the page, and mending it brings back what was typed`, async (t) => {
    const { page, save, shows, loads } = await site(t, { mode });
    await page.fill('[name=name]', 'typed');
    save({ 'page.php': '<?php <b>' });
    match(await page.getByRole('dialog').textContent(), mode === 'worker' ? /Parse error.*page\.php/ : /answered 500/);
    if (mode === 'worker') await screenshot(page, 'hot-reload-error');
    save({ 'page.php': template('Two') });
    await shows('Two');
    deepEqual(
      [await page.locator('dialog').count(), await page.inputValue('[name=name]'), await loads()],
      [0, 'typed', 1],
    );

    save({ 'page.php': '<?php <b>' });
    await page.getByRole('dialog').waitFor();
    await page.reload();
    save({ 'page.php': template('Three') });
    await shows('Three');
  });
}

test('a page that is wired for FrankenPHP is updated once, by its own script, or by ours if that never loads', async (t) => {
  const meta = '<meta name="frankenphp-hot-reload:url" content="<?= $_SERVER["FRANKENPHP_HOT_RELOAD"] ?>">';
  const wired = (title) =>
    template(title, {
      head: `${meta}<script type="module">
        window.own = new EventSource(document.querySelector('meta[name^=franken]').content);
        own.onmessage = ({ data }) => { sessionStorage.file = JSON.parse(data)[0].path_name; location.reload(); };
      </script>`,
    });
  const { page, fetched, save, shows, until, loads } = await site(t, { files: { 'page.php': wired('One') } });
  await until('own.readyState === EventSource.OPEN');
  save({ 'page.php': wired('Two') });
  await shows('Two');
  await sleep(500);
  deepEqual([await loads(), fetched.filter((url) => url === '/').length], [2, 2]);
  match(await page.evaluate('sessionStorage.file'), /page\.php$/);

  save({ 'page.php': template('Three', { head: meta }) });
  await shows('Three');
  save({ 'page.php': template('Four', { head: meta }) });
  await shows('Four');
});

test("a strict Content-Security-Policy lets ours in, and the page's own scripts still run", async (t) => {
  for (const policy of [
    "default-src 'none'; style-src 'self'; script-src 'nonce-$nonce' 'strict-dynamic'",
    "default-src 'self' 'unsafe-inline'; connect-src 'none'",
  ]) {
    const page = (title) =>
      template(title, {
        php: `$nonce = rand(); header("Content-Security-Policy: ${policy}");`,
        head: '<script nonce="<?= $nonce ?>">window.inline = true</script>',
      });
    const { save, shows, until, loads } = await site(t, { files: { 'page.php': page('One') } });
    await until('window.inline');
    save({ 'page.php': page('Two') });
    await shows('Two');
    equal(await loads(), 1);
  }
});

test('a page that writes a file at each visit is fetched once for a save, across a reload of the server too', async (t) => {
  const page = (title) => template(title, { php: 'file_put_contents(__DIR__ . "/cache.php", rand());' });
  const { server, fetched, save, shows } = await site(t, { files: { 'page.php': page('One') } });
  await ephpm(['reload'], { cwd: server.dir });
  save({ 'page.php': page('Two') });
  await shows('Two');
  await sleep(800);
  equal(fetched.filter((url) => url === '/').length, 2);
});

test('frames share one connection, and a hidden tab catches up when it is shown', async (t) => {
  const files = { 'frames.html': `<h1>Outer</h1>${'<iframe src="/"></iframe>'.repeat(8)}` };
  const { page, fetched, save, until } = await site(t, { files, path: '/frames.html' });
  const allShow = (title) => until(`Array.from(frames).every((one) => one.document.title === '${title}')`);
  save({ 'page.php': template('Two') });
  await allShow('Two');
  equal(fetched.filter((url) => url.includes('mercure')).length, 1);

  // A headless browser hides no tab by itself.
  const setHidden = (value) =>
    page.evaluate(`Object.defineProperty(document, 'hidden', { value: ${value}, configurable: true });
      document.dispatchEvent(new Event('visibilitychange'))`);
  await setHidden(true);
  save({ 'page.php': template('Three') });
  await sleep(600);
  await allShow('Two');
  await setHidden(false);
  await allShow('Three');
});

test('a new script tag or a changed image reloads, and the answer to a form is not sent again', async (t) => {
  const files = { 'new.js': 'window.added = true', 'a.svg': '<svg/>' };
  const { page, fetched, save, until, styled } = await site(t, { files });
  const withScript = (title) => template(title, { head: '<script src="/new.js"></script>' });
  save({ 'page.php': withScript('Two') });
  await until('window.added');
  save({ 'a.svg': '<svg></svg>' });
  await until('sessionStorage.loads === "3" && document.readyState === "complete"');

  await page.evaluate('document.forms[0].method = "post"; document.forms[0].submit()');
  await until('sessionStorage.loads === "4" && document.readyState === "complete"');
  fetched.length = 0;
  save({ 'page.php': withScript('Three'), 'style.css': style('rgb(2, 0, 0)') });
  await styled('color', 'rgb(2, 0, 0)');
  await sleep(300);
  equal(fetched.includes('/'), false);
});

test('editors, panes and forms keep their own state when a twin is put before them, or after debugging', async (t) => {
  const page = (title, before = '') => `<?php function page() { ?><html lang="${title}"><h1>${title}</h1>${before}
    <div contenteditable>editor</div><div data-frankenphp-hot-reload-preserve>kept</div>
    <div class="pane" style="height: 50px; overflow: auto"><p style="height: 900px"></div>
    <form action="/b"><input name="email"></form><?php }`;
  const { page: tab, save, shows, until, loads } = await site(t, { files: { 'page.php': page('One') } });
  await tab.fill('[contenteditable]', 'edited');
  await tab.fill('[name=email]', 'me');
  await tab.evaluate(
    'document.querySelector(".pane").scrollTop = 500; document.documentElement.className = "dark"; sessionStorage.loads = 0',
  );
  const values = '[...document.querySelectorAll("input")].map((one) => one.value).join()';
  const second = page('Two', '<div>banner</div><form action="/a"><input name="email"></form>');
  save({ 'page.php': second });
  await shows('Two');
  deepEqual(
    await tab.evaluate(`[document.body.innerText.trim().split(/\\s+/), ${values}, document.querySelector('.pane').scrollTop,
      document.documentElement.lang, document.documentElement.className, document.querySelectorAll('[id]').length]`),
    [['Two', 'banner', 'edited', 'kept'], ',me', 500, 'Two', 'dark', 0],
  );

  save({ 'page.php': '<?php function page() { header("Content-Type: text/plain"); echo "plain"; }' });
  await tab.getByRole('dialog').getByText('plain').waitFor();
  save({ 'page.php': '<?php function page() { var_dump(1); }' });
  await tab.getByText('int(1)').waitFor();
  save({ 'page.php': second });
  await until(`${values} === ',me'`);
  equal(await loads(), 0);
});

test('a save made while the server was stopped shows once it is back', async (t) => {
  const { server, save, shows, styled } = await site(t);
  await server.stop();
  save({ 'page.php': template('Two'), 'style.css': style('rgb(2, 0, 0)') });
  t.after((await serve({ dir: server.dir, args: ['--hot-reload', '--listen', String(server.port)] })).stop);
  await shows('Two');
  await styled('color', 'rgb(2, 0, 0)');
});
