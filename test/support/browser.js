import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { launchChromium } from '../../dist/scripts/lib/chromium.js';
import { projectDir } from './files.js';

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
  return { page, faults, screenshot: (name) => screenshot(page, name), close: () => browser.close() };
}

export function screenshot(page, name) {
  mkdirSync(join(projectDir, 'build/screenshots'), { recursive: true });
  return page.screenshot({ path: join(projectDir, 'build/screenshots', `${name}.png`) });
}
