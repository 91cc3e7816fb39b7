import { existsSync, mkdirSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { projectDir } from './files.js';

/** A page that can reach `origin` only. `faults` gathers script errors and server errors. */
export async function openPage(origin) {
  const executablePath = process.env.PATH.split(delimiter)
    .map((dir) => join(dir, 'chromium'))
    .find(existsSync);
  if (!executablePath) throw new Error('chromium is not on PATH. Run scripts/setup --with test');
  const browser = await chromium.launch({
    executablePath,
    args: ['--disable-gpu', '--disable-quic', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
  });
  const page = await browser.newPage({ baseURL: origin, viewport: { width: 1280, height: 900 } });
  page.setDefaultTimeout(90_000);
  const faults = [];
  page.on('pageerror', (error) => faults.push(`${page.url()}: ${error.message}`));
  page.on('response', (response) => {
    if (response.status() >= 400) faults.push(`${response.status()} ${response.url()}`);
  });
  const screenshot = (name) => {
    mkdirSync(join(projectDir, 'build/screenshots'), { recursive: true });
    return page.screenshot({ path: join(projectDir, 'build/screenshots', `${name}.png`) });
  };
  return { page, faults, screenshot, close: () => browser.close() };
}
