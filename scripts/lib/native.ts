import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { version } from '../../src/version.js';
import { buildDir, projectDir } from './paths.js';
import { sha256, sha256OfFile, step } from './steps.js';

const sourceDir = join(projectDir, 'native');
const PRODUCTS = ['engine.node', 'system.node', 'bin/php', 'ext/opcache.so'];

/** A build beside the product's, which _EPHPM_NATIVE_DIR selects. */
type Variant = 'sanitize' | 'training' | 'default' | 'optimized';

interface Stamp {
  settings: string;
  sources: string;
  werror: boolean;
}

/** Builds the two addons and the PHP CLI and returns their folder. Once asked for, -Werror stays on in this checkout. */
export async function buildNative(
  libphp: string,
  { werror: wantWerror = false, variant }: { werror?: boolean | undefined; variant?: Variant },
): Promise<string> {
  const suffix = variant ? `-${variant}` : '';
  const cmakeDir = join(buildDir, `cmake${suffix}`);
  const outputDir = join(buildDir, `native${suffix}`);
  const stampFile = join(cmakeDir, 'stamp.json');
  const before = existsSync(stampFile) ? (JSON.parse(readFileSync(stampFile, 'utf8')) as Stamp) : undefined;
  const werror = wantWerror || (before?.werror ?? false);
  const definitions = Object.entries({
    LIBPHP: libphp,
    NODE_MODULES: join(projectDir, 'node_modules'),
    OUTPUT: outputDir,
    EPHPM_VERSION: version,
    SANITIZE: variant === 'sanitize' ? 'ON' : 'OFF',
    WERROR: werror ? 'ON' : 'OFF',
  }).map(([name, value]) => `-D${name}=${value}`);
  const now: Stamp = { settings: definitions.join(' '), sources: hashOfSources(), werror };
  const complete = PRODUCTS.every((product) => existsSync(join(outputDir, product)));
  if (complete && before?.settings === now.settings && before.sources === now.sources) return outputDir;

  // CMake refuses a build folder that has moved.
  if (before?.settings !== now.settings) rmSync(cmakeDir, { recursive: true, force: true });
  mkdirSync(cmakeDir, { recursive: true });
  writeFileSync(stampFile, JSON.stringify({ ...now, sources: '' }));
  await step('Configuring the addon', ['cmake', '-S', sourceDir, '-B', cmakeDir, ...definitions]);
  await step('Compiling the addon', ['cmake', '--build', cmakeDir, '--parallel', String(availableParallelism())], {
    progress: (line) => Number(/^\[ *(\d+)%\]/.exec(line)?.[1]) / 100 || undefined,
  });
  writeFileSync(stampFile, JSON.stringify(now));
  return outputDir;
}

function hashOfSources(): string {
  const files = readdirSync(sourceDir, { recursive: true, encoding: 'utf8' }).filter((name) =>
    /\.(cc|h|txt)$/.test(name),
  );
  return sha256(
    files
      .sort()
      .map((name) => `${name} ${sha256OfFile(join(sourceDir, name))}`)
      .join('\n'),
  );
}
