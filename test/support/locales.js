import { equal } from 'node:assert/strict';
import { join } from 'node:path';
import { tempDir } from './files.js';
import { run } from './processes.js';

/** A folder for LOCPATH, with locales such as de_DE.UTF-8. */
export async function locales(...names) {
  const dir = tempDir();
  for (const name of names) {
    const [source, charset] = name.split('.');
    const { code, stderr } = await run(['localedef', '-i', source, '-f', charset, join(dir, name)]);
    equal(code, 0, stderr);
  }
  return dir;
}
