// Finds an extension's source, and unpacks it.
import { cpSync, existsSync, mkdirSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { SetupError, say, step } from '../scripts/lib/steps.js';
import { known, unsafeVersion } from './catalog.js';
import { BRANCH } from './recipe.js';
import { download, obtainSource, sourceApt, succeeds } from './source.js';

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
    const { tarball } = await obtainSource(phpVersion.startsWith(`${BRANCH}.`) ? {} : { phpVersion });
    await untar(tarball, work, ['--wildcards', '--no-wildcards-match-slash', `*/ext/${name}`, '--strip-components=2']);
    return { dir: join(work, name), origin: "PHP's source" };
  }
  const distributed = await fromDistribution(name, version, join(work, 'distribution'));
  if (distributed) return { dir: distributed, origin: 'the distribution' };

  const url = `${pecl.replace(/\/+$/, '')}/get/${name}${version ? `-${version}` : ''}.tgz`;
  say(`Downloading ${url}`);
  const advice = `Check the name with: ephpm ext search ${name}\nOr give a folder or a tarball: ephpm ext build --add ./PATH`;
  writeFileSync(join(work, 'pecl.tgz'), await download(url, advice));
  return { dir: await fromPath(join(work, 'pecl.tgz'), join(work, 'pecl')), origin: url };
}

async function untar(tarball: string, dir: string, options: string[] = []): Promise<void> {
  mkdirSync(dir, { recursive: true });
  await step('Unpacking the source', ['tar', '-xf', tarball, '-C', dir, '--no-same-owner', ...options]);
}

/** A folder is copied, so that nothing is written into it. */
async function fromPath(path: string, work: string): Promise<string> {
  if (!existsSync(path)) throw new SetupError(`${path} does not exist.`);
  if (statSync(path).isDirectory()) {
    const isOutput = (file: string): boolean =>
      /\/(\.git|\.ephpm|\.libs|modules)$|\.(l?o|la|dep)$/.test(file.slice(path.length));
    cpSync(path, join(work, 'source'), { recursive: true, filter: (file) => !isOutput(file) });
  } else {
    await untar(path, work);
  }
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

/** apt checks the download against its signed index. */
async function fromDistribution(name: string, version: string | undefined, work: string): Promise<string | undefined> {
  const apt = await sourceApt();
  const debianName = `php-${name.replaceAll('_', '-')}`;
  const listing = apt?.query('showsrc', debianName) ?? '';
  if (!apt || !/^Build-Depends:.*\bphp-all-dev\b/m.test(listing) || (version && !listing.includes(version)))
    return undefined;
  const unsafe = unsafeVersion(name, /^Version: (?:\d+:)?([\d.]+)/m.exec(listing)?.[1] ?? '');
  if (unsafe) {
    say(`The distribution's ${unsafe}.`);
    return undefined;
  }
  mkdirSync(work);
  if (!(await succeeds(apt.get(`Downloading ${debianName}`, ['source', '--download-only', debianName], work))))
    return undefined;
  for (const file of readdirSync(work)) if (/\.orig\.tar\.\w+$/.test(file)) await untar(join(work, file), work);
  return sourceDirs(work).find((dir) => version === undefined || dir.endsWith(`-${version}`));
}
