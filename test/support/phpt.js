// PHP's own test format.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

export function sectionsOf(path) {
  const [, ...parts] = readFileSync(path, 'latin1').split(/^--([A-Z_]+)--\r?\n/m);
  return Object.fromEntries(parts.flatMap((name, i) => (i % 2 ? [] : [[name, parts[i + 1]]])));
}

export const testsIn = (dir) => readdirSync(dir, { recursive: true }).filter((name) => name.endsWith('.phpt'));

/** Such a test was written for php-cgi. */
export const isRequest = (sections) =>
  ['GET', 'POST', 'POST_RAW', 'COOKIE', 'CGI', 'EXPECTHEADERS'].some((name) => name in sections);

/** `[result, path]` for each test, from the file that `run-tests.php -W results` writes. */
export const resultsIn = (dir) =>
  readFileSync(join(dir, 'results'), 'utf8')
    .trim()
    .split('\n')
    .map((line) => line.split('\t'));
