import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { afterEach, beforeEach } from 'node:test';
import { launchChromium } from '../../dist/scripts/lib/chromium.js';
import { projectDir } from './files.js';
import { startedProcesses } from './processes.js';

/** The faults of each open browser. */
const browsers = new Map();

/** A page that can reach `origin` only. `faults` gathers script errors and server errors. */
export async function openPage(origin, options) {
  const browser = await launchChromium();
  const page = await browser.newPage({ baseURL: origin, viewport: { width: 1280, height: 900 }, ...options });
  page.setDefaultTimeout(90_000);
  const faults = [];
  page.on('pageerror', (error) => faults.push(`${page.url()}: ${error.message}`));
  page.on('response', (response) => {
    if (response.status() >= 400) faults.push(`${response.status()} ${response.url()}`);
  });
  browsers.set(browser, faults);
  browser.on('disconnected', () => browsers.delete(browser));
  return { page, faults, screenshot: (name) => screenshot(page, name), close: () => browser.close() };
}

export function screenshot(page, name) {
  mkdirSync(join(projectDir, 'build/screenshots'), { recursive: true });
  return page.screenshot({ path: join(projectDir, 'build/screenshots', `${name}.png`) });
}

beforeEach(() => {
  for (const one of startedProcesses) if (one.child.stdout.closed) startedProcesses.delete(one);
});

// This runs before the test's own after() hooks, which close the browser and stop the server.
afterEach(async (t) => {
  if (t.error && browsers.size > 0) await keepFailure(t);
});

/** Saves each open page and each process's output. The report gets an excerpt, since CI may discard the checkout. */
async function keepFailure(t) {
  const file = relative(join(projectDir, 'test'), process.argv[1]).replace(/\.test\.js$/, '');
  const dir = join(projectDir, 'build/failures', file, (t.fullName ?? t.name).replace(/\W+/g, '-').slice(0, 120));
  rmSync(dir, { recursive: true, force: true });
  mkdirSync(dir, { recursive: true });
  const save = (name, text) => writeFileSync(join(dir, name), text);

  save('faults.txt', [...browsers.values()].flat().join('\n'));
  for (const [i, { child, output }] of [...startedProcesses].entries()) {
    const command = child.spawnargs.join(' ');
    save(`process-${i + 1}.log`, `$ ${command}\n${output.stdout}${output.stderr}`);
    t.diagnostic(`The output of ${command} ends with:\n${output.stdout.slice(-1000)}${output.stderr.slice(-1000)}`);
  }
  const pages = [...browsers.keys()].flatMap((browser) => browser.contexts()).flatMap((context) => context.pages());
  for (const [i, page] of pages.entries()) {
    try {
      // First, because it has a timeout and content() has none.
      const text = await page.locator(':root').innerText({ timeout: 10_000 });
      t.diagnostic(`${page.url()} shows:\n${text.slice(0, 1000)}`);
      save(`page-${i + 1}.html`, await page.content());
      await page.screenshot({ path: join(dir, `page-${i + 1}.png`), fullPage: true, timeout: 10_000 });
    } catch (error) {
      t.diagnostic(`Cannot save ${page.url()}: ${error.message}`);
    }
  }
  t.diagnostic(`The pages and the logs are in ${dir}`);
}
