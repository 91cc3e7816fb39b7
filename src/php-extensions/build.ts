import { copyFileSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { known, unsafeVersion } from '../../php-build/catalog.js';
import { checkRequirements, compileExtension } from '../../php-build/extension.js';
import { unpackExtension, type Wanted } from '../../php-build/extension-source.js';
import { buildInfo } from '../engine/native-files.js';
import { askPhp } from '../engine/run-php.js';
import { errorMessage, UserError } from '../errors.js';
import { extensionsFolder, inspect, installedIn } from './installed.js';
import { BARE, loadedWith, normalName } from './listing.js';

export interface BuildOptions {
  projectDir: string;
  pecl: string;
  configureArgs: string[];
}

/** Those of `wanted` are built even if the project has them; those of `ensured` only if it has not. */
export async function buildExtensions(wanted: Wanted[], ensured: string[], options: BuildOptions): Promise<void> {
  const builtIn = loadedWith(BARE);
  const usable = installedIn(options.projectDir).flatMap(({ name, fault }) => (fault ? [] : [name]));
  const named = wanted.flatMap((one) => ('name' in one ? [one.name] : []));
  for (const name of named) if (builtIn.has(name)) console.log(`${name} is built in.`);
  const lacking = [...new Set(ensured)].filter((name) => !usable.includes(name) && !named.includes(name));
  const work = [...lacking.map((name) => ({ name, version: undefined })), ...wanted].filter(
    (one) => !('name' in one && builtIn.has(one.name)),
  );
  if (work.length === 0) {
    console.log('Nothing to build.');
    return;
  }
  checkRequirements(work.flatMap((one) => ('name' in one && known(one.name)?.packages) || []));
  for (const one of work) await buildOne(one, wanted.includes(one) ? options : { ...options, configureArgs: [] });
  console.log('A running server takes them up with: ephpm reload');
}

async function buildOne(wanted: Wanted, { projectDir, pecl, configureArgs }: BuildOptions): Promise<void> {
  const work = mkdtempSync(join(tmpdir(), 'ephpm-extension-'));
  const cleanUp = (): void => rmSync(work, { recursive: true, force: true });
  const onInterrupt = (): never => process.exit(130);
  process.on('exit', cleanUp).on('SIGINT', onInterrupt);
  try {
    const { dir, origin } = await unpackExtension(wanted, buildInfo().php, pecl, work);
    const built = await compileExtension('name' in wanted ? wanted.name : basename(wanted.path), dir, configureArgs);
    const version = tryOut(built, projectDir);
    const unsafe = unsafeVersion(basename(built, '.so'), version);
    if (unsafe) throw new UserError(`${unsafe}.`);
    console.log(`Added ${basename(built, '.so')} ${version} from ${origin}, as ${install(built, projectDir)}`);
  } finally {
    process.off('exit', cleanUp).off('SIGINT', onInterrupt);
    cleanUp();
  }
}

/** Returns its version. It is loaded beside the project's others, which it may need. */
function tryOut(path: string, projectDir: string): string {
  const built = inspect(path);
  const others = installedIn(projectDir).filter(({ name, fault }) => !fault && name !== built.name);
  const settings = {
    ...BARE,
    iniOverrides: [...others, built].map((one): [string, string] => [one.setting, one.path]),
  };
  const version =
    built.fault || loadedWith(BARE).has(normalName(built.name))
      ? undefined
      : loadedWith(settings).get(normalName(built.name));
  if (version !== undefined) return version;
  throw new UserError(
    `${built.name} was compiled, and cannot be loaded: ${built.fault ?? askPhp(settings, ['-r', '']).noise}`,
  );
}

/** By renaming: a running server has the old file mapped, and would crash if it were written over. */
function install(built: string, projectDir: string): string {
  const folder = extensionsFolder(projectDir);
  const target = join(folder, basename(built));
  try {
    mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, '.gitignore'), '*\n');
    copyFileSync(built, `${target}.partial`);
    renameSync(`${target}.partial`, target);
  } catch (error) {
    throw new UserError(`Cannot write ${target}: ${errorMessage(error)}.`);
  }
  return target;
}
