import {
  copyFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import type { Libphp } from '../../php-build/libphp.js';
import { buildDir, cacheDir, projectDir } from '../../php-build/paths.js';
import { outputOf, sha256, sha256OfFile, step } from '../../php-build/steps.js';
import type { BuildInfo } from '../../src/base/native-files.js';
import { version } from '../../src/base/version.js';

const sourceDir = join(projectDir, 'native');
const PRODUCTS = ['engine.node', 'system.node', 'http.node', 'kv.node', 'bin/php', 'build.json'];

/** A build beside the product's, which _EPHPM_NATIVE_DIR selects. */
type Variant = 'sanitize' | 'training' | 'default' | 'optimized' | 'shared' | `php${string}`;

interface Stamp {
  settings: string;
  sources: string;
  werror: boolean;
}

/** Builds the addons and the PHP CLI and returns their folder. Once asked for, -Werror stays on in this checkout. */
export async function buildNative(
  libphp: Libphp,
  { werror: wantWerror = false, variant }: { werror?: boolean | undefined; variant?: Variant },
): Promise<string> {
  const suffix = variant ? `-${variant}` : '';
  const cmakeDir = join(buildDir, `cmake${suffix}`);
  const outputDir = join(buildDir, `native${suffix}`);
  const stampFile = join(cmakeDir, 'stamp.json');
  const before = existsSync(stampFile) ? (JSON.parse(readFileSync(stampFile, 'utf8')) as Stamp) : undefined;
  const werror = wantWerror || (before?.werror ?? false);
  const definitions = Object.entries({
    LIBPHP: libphp.dir,
    PHP_INCLUDE: realpathSync(libphp.includeDir),
    NODE_MODULES: join(projectDir, 'node_modules'),
    OUTPUT: outputDir,
    EPHPM_VERSION: version,
    BUNDLED: libphp.bundled.map(({ name }) => name).join(','),
    SANITIZE: variant === 'sanitize' ? 'ON' : 'OFF',
    WERROR: werror ? 'ON' : 'OFF',
  }).map(([name, value]) => `-D${name}=${value}`);
  const now: Stamp = {
    settings: [...definitions, libphp.version, ...libphp.bundled.map(({ dir }) => dir)].join(' '),
    sources: hashOfSources(),
    werror,
  };
  const complete = PRODUCTS.every((product) => existsSync(join(outputDir, product)));
  if (complete && before?.settings === now.settings && before.sources === now.sources) return outputDir;

  // CMake refuses a build folder that has moved.
  if (before?.settings !== now.settings || !complete)
    for (const dir of [cmakeDir, outputDir]) rmSync(dir, { recursive: true, force: true });
  mkdirSync(cmakeDir, { recursive: true });
  writeFileSync(stampFile, JSON.stringify({ ...now, sources: '' }));
  // With ccache, a new checkout compiles only what no other has.
  const launcher = `-DCMAKE_CXX_COMPILER_LAUNCHER=${outputOf('ccache', '--version') ? 'ccache' : ''}`;
  await step('Configuring the addon', ['cmake', '-S', sourceDir, '-B', cmakeDir, ...definitions, launcher]);
  await step('Compiling the addon', ['cmake', '--build', cmakeDir, '--parallel', String(availableParallelism())], {
    env: { CCACHE_DIR: join(cacheDir, 'ccache'), CCACHE_BASEDIR: projectDir, CCACHE_MAXSIZE: '200M' },
    progress: (line) => Number(/^\[ *(\d+)%\]/.exec(line)?.[1]) / 100 || undefined,
  });
  if (!existsSync(join(outputDir, 'build.json'))) copyPhpFiles(libphp, outputDir);
  writeFileSync(stampFile, JSON.stringify(now));
  return outputDir;
}

function copyPhpFiles(libphp: Libphp, outputDir: string): void {
  const { dir, includeDir, opcache, version: php, api, compiledIn, bundled } = libphp;
  mkdirSync(join(outputDir, 'ext'), { recursive: true });
  if (opcache) copyFileSync(opcache, join(outputDir, 'ext/opcache.so'));
  for (const { name, dir: from } of bundled) {
    copyFileSync(join(from, `${name}.so`), join(outputDir, 'ext', `${name}.so`));
    copyFileSync(join(from, 'LICENSE'), join(outputDir, 'ext', `${name}.LICENSE`));
  }
  const options = { recursive: true, dereference: true };
  cpSync(includeDir, join(outputDir, 'sdk/include'), options);
  const buildFiles = join(dir, 'lib/php/build');
  if (existsSync(buildFiles)) cpSync(buildFiles, join(outputDir, 'sdk/build'), options);
  const info: BuildInfo = { php, api, compiledIn, bundled: bundled.map(({ name }) => name) };
  writeFileSync(join(outputDir, 'build.json'), JSON.stringify(info));
}

export function hashOfSources(): string {
  const files = readdirSync(sourceDir, { recursive: true, encoding: 'utf8' }).filter((name) =>
    /\.(cc|h|sh|txt)$/.test(name),
  );
  return sha256(
    files
      .sort()
      .map((name) => `${name} ${sha256OfFile(join(sourceDir, name))}`)
      .join('\n'),
  );
}
