import { copyFileSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { known, unsafeVersion } from '../../../php-build/catalog.js';
import { checkRequirements, compileExtension } from '../../../php-build/extension.js';
import { unpackExtension, type Wanted } from '../../../php-build/extension-source.js';
import { errorMessage, UserError } from '../../base/errors.js';
import { buildInfo } from '../../base/native-files.js';
import {
  argumentsFile,
  type BuildArguments,
  extensionsFolder,
  filesIn,
  inspect,
  installedIn,
} from '../../engine/added-extensions.js';
import { askPhp } from '../../engine/run-php.js';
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
  const lacking = [...new Set(ensured)].filter(
    (name) => !builtIn.has(name) && !usable.includes(name) && !named.includes(name),
  );
  const work: Wanted[] = lacking.map((name) => ({ name, version: undefined }));
  for (const one of wanted) {
    if ('name' in one && builtIn.has(one.name) && !replacesBundled(one, options))
      console.log(`${one.name} is built in.`);
    else work.push(one);
  }
  if (work.length === 0) {
    console.log('Nothing to build.');
    return;
  }
  checkRequirements(work.flatMap((one) => ('name' in one && known(one.name)?.packages) || []));
  for (const one of work) await buildOne(one, wanted.includes(one) ? options : { ...options, configureArgs: [] });
  console.log('A running server takes them up with: ephpm reload');
}

/** A project gets its own build of an extension that ephpm carries if it asks for something else, or has one already. */
function replacesBundled({ name, version }: Extract<Wanted, { name: string }>, options: BuildOptions): boolean {
  const hasOwn = filesIn(options.projectDir).some((one) => one.name === name);
  return buildInfo().bundled.includes(name) && (version !== undefined || options.configureArgs.length > 0 || hasOwn);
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
    const add = 'path' in wanted ? wanted.path : [wanted.name, wanted.version].filter(Boolean).join('@');
    const target = install(built, projectDir, { add, configure: configureArgs });
    console.log(`Added ${basename(built, '.so')} ${version} from ${origin}, as ${target}`);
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
  const name = normalName(built.name);
  const isTaken = loadedWith(BARE).has(name) && !buildInfo().bundled.includes(name);
  const reason = built.fault ?? (isTaken ? 'it is built in' : askPhp(settings, ['-r', '']).noise);
  // Where it fails to load, a bundled one of that name would answer in its place.
  const failed = built.fault || isTaken || /Unable to (load|initialize)/.test(reason);
  const version = failed ? undefined : loadedWith(settings).get(name);
  if (version !== undefined) return version;
  throw new UserError(`${built.name} was compiled, and cannot be loaded: ${reason}`);
}

/** By renaming: a running server has the old file mapped, and would crash if it were written over. */
function install(built: string, projectDir: string, given: BuildArguments): string {
  const folder = extensionsFolder(projectDir);
  const target = join(folder, basename(built));
  try {
    mkdirSync(folder, { recursive: true });
    writeFileSync(join(folder, '.gitignore'), '*\n');
    writeFileSync(argumentsFile(target), JSON.stringify(given));
    copyFileSync(built, `${target}.partial`);
    renameSync(`${target}.partial`, target);
  } catch (error) {
    throw new UserError(`Cannot write ${target}: ${errorMessage(error)}.`);
  }
  return target;
}
