// Finds an extension's source, and unpacks it.
import { cpSync, existsSync, mkdirSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { branchOf } from '../src/engine/php-branches.js';
import { known, unsafeVersion } from './catalog.js';
import type { PrivateApt } from './private-apt.js';
import { download, obtainSource } from './source.js';
import { downloadSource, sourceApts, versionsOf } from './source-packages.js';
import { SetupError, say, step } from './steps.js';

export type Wanted = { name: string; version: string | undefined } | { path: string };

export interface Unpacked {
  /** It has config.m4. */
  dir: string;
  origin: string;
}

export const PECL = 'https://pecl.php.net';

/** NAME, NAME@VERSION, or the path of a folder or a tarball. */
export function parseWanted(text: string): Wanted {
  if (text.includes('/') || /^\.+$|\.(tgz|tar(\.\w+)?)$/.test(text)) return { path: resolve(text) };
  const [, name, version] = /^(?:ext-)?([a-z]\w*)(?:@(\d[\w.-]*))?$/i.exec(text) ?? [];
  if (name === undefined) throw new SetupError(`"${text}" is not NAME, NAME@VERSION or a path such as ./${text}.`);
  return { name: name.toLowerCase(), version };
}

/** `work` is an empty folder. */
export async function unpackExtension(
  wanted: Wanted,
  phpVersion: string,
  pecl: string,
  work: string,
): Promise<Unpacked> {
  if ('path' in wanted) return { dir: await fromPath(wanted.path, work), origin: wanted.path };
  const { name, version } = wanted;
  if (known(name)?.inPhpSource) {
    if (version) throw new SetupError(`${name} is part of PHP and has its version. Leave @${version} out.`);
    const { tarball } = await obtainSource({ phpVersion: branchOf(phpVersion) });
    await untar(tarball, work, ['--wildcards', '--no-wildcards-match-slash', `*/ext/${name}`, '--strip-components=2']);
    return { dir: join(work, name), origin: "PHP's source" };
  }
  const distributed = await fromDistribution(name, version, phpVersion, join(work, 'distribution'));
  if (distributed) return { dir: distributed, origin: 'the distribution' };

  const url = `${pecl.replace(/\/+$/, '')}/get/${name}${version ? `-${version}` : ''}.tgz`;
  say(`Downloading ${url}`);
  const advice = `Check the name with: ephpm ext search ${name}\nOr give a folder or a tarball: ephpm ext build --add ./PATH`;
  writeFileSync(join(work, 'pecl.tgz'), await download(url, advice));
  return { dir: await unpackTarball(join(work, 'pecl.tgz'), join(work, 'pecl')), origin: url };
}

async function untar(tarball: string, dir: string, options: string[] = []): Promise<void> {
  mkdirSync(dir, { recursive: true });
  await step('Unpacking the source', ['tar', '-xf', tarball, '-C', dir, '--no-same-owner', ...options]);
}

/** A folder is copied, so that nothing is written into it. */
async function fromPath(path: string, work: string): Promise<string> {
  if (!existsSync(path)) throw new SetupError(`${path} does not exist.`);
  if (!statSync(path).isDirectory()) return unpackTarball(path, work);
  const isOutput = (file: string): boolean =>
    /\/(\.git|\.ephpm|\.libs|modules)$|\.(l?o|la|dep)$/.test(file.slice(path.length));
  cpSync(path, join(work, 'source'), { recursive: true, filter: (file) => !isOutput(file) });
  return sourceDir(work, path);
}

/** Returns the folder that has config.m4. */
export async function unpackTarball(path: string, work: string): Promise<string> {
  await untar(path, work);
  return sourceDir(work, path);
}

function sourceDir(work: string, path: string): string {
  const [dir] = sourceDirs(work);
  if (dir === undefined) throw new SetupError(`${path} is not the source of a PHP extension: it has no config.m4.`);
  return dir;
}

/** The shallowest first, and of those the highest version: Debian's tarballs hold one for each PHP. */
function sourceDirs(root: string): string[] {
  const depth = (path: string): number => path.split('/').length;
  return readdirSync(root, { recursive: true, encoding: 'utf8' })
    .filter((path) => /^config\d?\.m4$/.test(basename(path)))
    .map((path) => join(root, dirname(path)))
    .sort((a, b) => depth(a) - depth(b) || b.localeCompare(a, 'en', { numeric: true }));
}

/** Only a release that has our branch of PHP: an older one's extensions may not compile with it. */
async function aptFor(phpVersion: string): Promise<PrivateApt | undefined> {
  for await (const apt of sourceApts()) if (versionsOf(apt, `php${branchOf(phpVersion)}`).length > 0) return apt;
  return undefined;
}

/** apt checks the download against its signed index. */
async function fromDistribution(
  name: string,
  version: string | undefined,
  phpVersion: string,
  work: string,
): Promise<string | undefined> {
  const apt = await aptFor(phpVersion);
  const listing = apt?.query('showsrc', `php-${name.replaceAll('_', '-')}`) ?? '';
  if (!apt || !/^Build-Depends:.*\bphp-all-dev\b/m.test(listing)) return undefined;
  const debianName = /^Package: (\S+)/m.exec(listing)?.[1] ?? '';
  const listed = versionsOf(apt, debianName).find((one) => one.version.includes(version ?? ''));
  if (!listed) return undefined;
  const unsafe = unsafeVersion(name, /^(?:\d+:)?([\d.]+)/.exec(listed.version)?.[1] ?? '');
  if (unsafe) {
    say(`The distribution's ${unsafe}.`);
    return undefined;
  }
  mkdirSync(work);
  if (!(await downloadSource(apt, debianName, listed.version, work))) return undefined;
  await untar(join(work, listed.file), work);
  return sourceDirs(work).find((dir) => version === undefined || dir.endsWith(`-${version}`));
}
