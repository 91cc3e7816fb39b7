// Debian's PHP-FPM of our default branch: the peer of the benchmark, and of the tests that compare.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { DEFAULT_BRANCH } from '../../src/engine/php-branches.js';
import { phpFpm } from './third-party.js';

/** Those of ephpm's that Debian builds as modules, each after those it needs. */
const EXTENSIONS =
  `mysqlnd pdo xml bcmath bz2 calendar ctype curl dom exif fileinfo ftp gd gettext gmp iconv intl mbstring mysqli
  pdo_mysql pdo_pgsql pdo_sqlite pgsql phar posix simplexml soap sockets sqlite3 tokenizer xmlreader xmlwriter xsl zip
  apcu igbinary redis`.split(/\s+/);

/** It stays in the foreground. The caller adds its configuration. */
export async function fpmCommand(): Promise<string[]> {
  const tree = await phpFpm();
  const find = (dir: string, pattern: RegExp): string =>
    join(dir, readdirSync(dir).find((name) => pattern.test(name)) ?? '');
  const libraries = find(join(tree, 'usr/lib'), /-linux-gnu$/);
  const settings = [
    `extension_dir=${find(join(tree, 'usr/lib/php'), /^\d{8}$/)}`,
    'zend_extension=opcache',
    ...EXTENSIONS.map((name) => `extension=${name}`),
  ];
  // Through its own loader, and not LD_LIBRARY_PATH, which the commands that scripts run would inherit.
  const loader = [find(libraries, /^ld-linux/), '--library-path', libraries];
  return [...loader, join(tree, `usr/sbin/php-fpm${DEFAULT_BRANCH}`), '-FR', ...settings.flatMap((one) => ['-d', one])];
}
