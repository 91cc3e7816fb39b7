import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const projectDir = fileURLToPath(new URL('../..', import.meta.url));

const made = [];
process.on('exit', () => {
  if (made.length > 0) spawnSync('/bin/rm', ['-rf', ...made], { stdio: 'inherit' });
});

/** A folder that lasts until this test file ends. A file's value is its content, or `{ link: target }`. */
export function tempDir(files = {}) {
  const dir = realpathSync(mkdtempSync(join(tmpdir(), 'ephpm-test-')));
  made.push(dir);
  writeFiles(dir, files);
  return dir;
}

export function writeFiles(dir, files) {
  for (const [name, content] of Object.entries(files)) {
    const path = join(dir, name);
    mkdirSync(dirname(path), { recursive: true });
    if (typeof content.link === 'string') symlinkSync(content.link, path);
    else writeFileSync(path, content);
  }
}

/** Copies what is in `from` into `to`, with symlinks as they are. On a large tree cpSync() is several times slower. */
export function copyTree(from, to) {
  execFileSync('cp', ['-RT', from, to]);
}

/** The tarball that scripts/setup built PHP from. */
export function phpSource() {
  return JSON.parse(process.env.VARIANT_SOURCE ?? readFileSync(join(projectDir, 'build/php-source.json'), 'utf8'));
}

/** The build under test. */
export const nativeDir =
  JSON.parse(process.env.VARIANT_ENV ?? '{}')._EPHPM_NATIVE_DIR ?? join(projectDir, 'build/native');
export const phpBuild = JSON.parse(readFileSync(join(nativeDir, 'build.json'), 'utf8'));
export const phpIsAtLeast = (branch) => phpBuild.php.localeCompare(branch, 'en', { numeric: true }) >= 0;
