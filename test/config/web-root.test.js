import { equal } from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { DOCROOT_ARGUMENT, documentRoot } from '../../dist/src/config/derived.js';
import { loadConfig } from '../support/config.js';
import { tempDir } from '../support/files.js';

for (const [names, unnamed, named = unnamed] of [
  ['public/index.php', 'public'],
  ['web/index.php', 'web'],
  ['webroot/index.php', 'webroot'],
  ['public_html/index.php', 'public_html'],
  ['web/a.css', ''],
  ['index.php web/index.php', ''],
  ['index.html public_html/index.php', ''],
  ['index.php public/index.php', 'public', ''],
  ['index.php webroot/index.php bin/cake', 'webroot', ''],
])
  test(`a project with ${names} is served from ${unnamed || 'its top'}`, () => {
    const cwd = tempDir(Object.fromEntries(names.split(' ').map((name) => [name, ''])));
    const rootWith = (flag) =>
      documentRoot(
        loadConfig({ cwd, env: {}, flags: flag ? [{ key: 'server.document_root', flag, value: cwd }] : [] }),
      );
    equal(rootWith(), join(cwd, unnamed));
    equal(rootWith(DOCROOT_ARGUMENT), join(cwd, named));
    equal(rootWith('--php-root'), cwd);
  });
