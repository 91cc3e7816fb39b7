// Where a project keeps what is meant for the web. Serving the project folder would publish its logs and packages.
import { existsSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';

const WEB_ROOTS = ['public', 'web', 'webroot', 'public_html', 'www'];

/** The folder to serve for the project in `dir`. `isNamed`: the user chose `dir`, so an index of its own settles it. */
export function webRootIn(dir: string, indexFiles: readonly string[], isNamed = false): string {
  const has = (path: string): boolean => existsSync(join(dir, path));
  const hasOwnIndex = indexFiles.some(has);
  // Beside these two, an index.php at the top only hands over, for hosts that cannot change their root.
  const outranksOwnIndex = (name: string): boolean =>
    !isNamed && (name === 'public' || (name === 'webroot' && has('bin/cake')));
  return join(
    dir,
    WEB_ROOTS.find((name) => has(`${name}/index.php`) && (!hasOwnIndex || outranksOwnIndex(name))) ?? '',
  );
}

export function isProject(dir: string): boolean {
  return ['composer.json', 'artisan', 'wp-includes'].some((name) => existsSync(join(dir, name)));
}

export function isWebRootName(dir: string): boolean {
  return WEB_ROOTS.includes(basename(dir));
}

/** The project that `dir` is the web root of, or else `dir`. */
export function projectAround(dir: string): string {
  return basename(dir) === 'public' || (isWebRootName(dir) && isProject(dirname(dir))) ? dirname(dir) : dir;
}
