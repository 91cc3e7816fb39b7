// For the test of --libphp: our own libphp, linked and laid out as `make install` does with --enable-embed=shared.
import { copyFileSync, cpSync, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ensureLibphp } from '../../php-build/build.js';
import { sharedLibphp } from '../../php-build/libphp.js';
import { step } from '../../php-build/steps.js';
import { version } from '../../src/base/version.js';
import { buildNative, hashOfSources } from './native.js';
import { recordedSource } from './php-choice.js';
import { cached } from './third-party.js';

async function sharedPrefix(): Promise<string> {
  const { dir, includeDir, opcache } = await ensureLibphp(recordedSource());
  return cached('shared-libphp', dir, async (prefix) => {
    const extensions = join(prefix, 'lib/php/extensions/zts');
    for (const folder of [extensions, join(prefix, 'bin')]) mkdirSync(folder, { recursive: true });
    cpSync(includeDir, join(prefix, 'include/php'), { recursive: true });
    if (opcache) copyFileSync(opcache, join(extensions, 'opcache.so'));
    const libraries = readFileSync(join(dir, 'libs.txt'), 'utf8').split(/\s+/);
    const php = ['-Wl,--whole-archive', join(dir, 'libphp.a'), '-Wl,--no-whole-archive', ...libraries];
    const cli = ['-rdynamic', join(dir, 'libphp-cli.a')];
    await step('Linking libphp.so', ['c++', '-shared', '-o', 'lib/libphp.so', ...php], { cwd: prefix });
    await step("Linking that PHP's CLI", ['c++', '-o', 'bin/php', ...cli, ...php], { cwd: prefix });
  });
}

/** The native files, linked with it. */
export async function nativeOnSharedLibphp(): Promise<string> {
  const libphp = sharedLibphp(await sharedPrefix());
  return cached('native-shared', [libphp, version, hashOfSources()], async (dir) => {
    cpSync(await buildNative(libphp, { variant: 'shared', werror: true }), dir, { recursive: true });
  });
}
