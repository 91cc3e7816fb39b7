// The extensions from PECL that every build carries. They are shared objects, so that a project's own build of one,
// with another version or other flags, can take its place.
import { copyFileSync, existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { branchOf } from '../src/engine/php-branches.js';
import { compileExtension } from './extension.js';
import { PECL, unpackTarball } from './extension-source.js';
import type { Libphp } from './libphp.js';
import { cachedTarball, fromDebian, fromUrl, type Source } from './source.js';

export interface Release {
  name: string;
  version: string;
  /** Of PECL's tarball, which Debian carries unchanged. */
  sha256: string;
}

const RELEASES: Release[] = [
  { name: 'apcu', version: '5.1.24', sha256: '5c28a55b27082c69657e25b7ecf553e2cf6b74ec3fa77d6b76f4fb982e001e43' },
  { name: 'redis', version: '6.2.0', sha256: '5069c13dd22bd9e494bb246891052cb6cc0fc9a1b45c6a572a8be61773101363' },
];

/** Those above are older than PHP 8.5. */
const RELEASES_FOR_85: Release[] = [
  { name: 'apcu', version: '5.1.28', sha256: 'ca9c1820810a168786f8048a4c3f8c9e3fd941407ad1553259fb2e30b5f057bf' },
  { name: 'redis', version: '6.3.0', sha256: '0d5141f634bd1db6c1ddcda053d25ecf2c4fc1c395430d534fd3f8d51dd7f0b5' },
];

export function bundledReleases(phpVersion: string): Release[] {
  return branchOf(phpVersion) === '8.5' ? RELEASES_FOR_85 : RELEASES;
}

/** Compiles them into the cache entry of `libphp`. Returns their folders, each with NAME.so and LICENSE. */
export async function ensureBundled(libphp: Libphp): Promise<Libphp['bundled']> {
  const built: Libphp['bundled'] = [];
  for (const release of bundledReleases(libphp.version)) {
    const dir = join(libphp.dir, 'ext', `${release.name}-${release.version}`);
    if (!existsSync(dir)) await build(release, libphp, dir);
    built.push({ name: release.name, dir });
  }
  return built;
}

async function build(release: Release, libphp: Libphp, target: string): Promise<void> {
  const { tarball } = await obtain(release);
  const work = mkdtempSync(join(tmpdir(), 'ephpm-extension-'));
  try {
    const source = await unpackTarball(tarball, work);
    const sdk = { includeDir: libphp.includeDir, buildDir: join(libphp.dir, 'lib/php/build'), php: libphp.version };
    const built = await compileExtension(release.name, source, [], sdk);
    const partial = `${target}.partial`;
    mkdirSync(partial, { recursive: true });
    copyFileSync(built, join(partial, `${release.name}.so`));
    copyFileSync(join(source, 'LICENSE'), join(partial, 'LICENSE'));
    renameSync(partial, target);
  } finally {
    rmSync(work, { recursive: true, force: true });
  }
}

async function obtain({ name, version, sha256 }: Release): Promise<Source> {
  return (
    cachedTarball(sha256) ??
    (await fromDebian(`php-${name}`, sha256)) ??
    (await fromUrl(`${PECL}/get/${name}-${version}.tgz`, sha256, 'Check the network, and try again.'))
  );
}
