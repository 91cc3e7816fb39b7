import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { wordpress } from '../../dist/scripts/lib/third-party.js';
import { copyTree, tempDir } from './files.js';

/** The root of a fresh copy, with no wp-config.php. */
export async function copyWordpress() {
  // The whole tree, because Debian's WordPress has symlinks that lead out of its root.
  const share = join(tempDir(), 'share');
  copyTree(join(await wordpress(), 'usr/share'), share);
  const root = join(share, 'wordpress');
  for (const name of ['.htaccess', 'wp-config.php']) rmSync(join(root, name), { force: true });
  return root;
}
