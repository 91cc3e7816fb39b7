import {
  copyFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { branchOf, DEFAULT_BRANCH, USABLE_BRANCHES, USABLE_RANGE } from '../src/engine/php-branches.js';
import { cacheDir } from './paths.js';
import { downloadSource, sourceApts, versionsOf } from './source-packages.js';
import { SetupError, say, sha256, sha256OfFile } from './steps.js';

/** Where the user wants PHP's source to come from. Empty means the default branch. */
export interface SourceChoice {
  /** A branch, or one release. */
  phpVersion?: string;
  mirror?: string;
  source?: string;
  sha256?: string;
}

/** A tarball in the cache whose checksum has been verified. */
export interface Source {
  tarball: string;
  sha256: string;
}

const PHP_NET = 'https://www.php.net';
const DOWNLOAD_TIMEOUT_MS = 10 * 60_000;
const MAX_DOWNLOAD_BYTES = 100 << 20;
const sourcesDir = join(cacheDir, 'sources');

/** The same choice gives the same tarball until the cache is cleared, so a second run needs no network. */
export async function obtainSource({ phpVersion = DEFAULT_BRANCH, mirror, ...file }: SourceChoice): Promise<Source> {
  if (file.source) return fromFile(resolve(file.source), file.sha256);
  checkVersion(phpVersion);

  const pin = join(sourcesDir, `${sha256(JSON.stringify([phpVersion, mirror])).slice(0, 16)}.pin`);
  const pinned = existsSync(pin) ? cachedTarball(readFileSync(pin, 'utf8')) : undefined;
  if (pinned) return pinned;

  const source =
    (phpVersion === branchOf(phpVersion) && !mirror ? await fromDebian(`php${phpVersion}`) : undefined) ??
    (await fromPhpNet(phpVersion, mirror ?? PHP_NET));
  writeFileSync(pin, source.sha256);
  return source;
}

function checkVersion(version: string): void {
  if (!/^\d+\.\d+(\.\d+)?$/.test(version)) {
    const examples = `${DEFAULT_BRANCH} or ${DEFAULT_BRANCH}.1`;
    throw new SetupError(`--php-version: expected a version such as ${examples}, got "${version}".`);
  }
  if (!USABLE_BRANCHES.includes(branchOf(version)))
    throw new SetupError(`--php-version: ephpm runs on PHP ${USABLE_RANGE}, and not on ${version}.`);
}

export function cachedTarball(checksum: string): Source | undefined {
  const tarball = join(sourcesDir, `${checksum}.tar`);
  return existsSync(tarball) && sha256OfFile(tarball) === checksum ? { tarball, sha256: checksum } : undefined;
}

/** Checks the copy that will be built, and only then gives it its name in the cache. */
function admit(origin: string, expected: string, write: (path: string) => void): Source {
  mkdirSync(sourcesDir, { recursive: true });
  const partial = join(sourcesDir, `${process.pid}.partial`);
  write(partial);
  const actual = sha256OfFile(partial);
  if (actual !== expected) {
    rmSync(partial);
    throw new SetupError(
      `${origin} has the wrong checksum.\n  expected sha256 ${expected}\n  found           ${actual}`,
    );
  }
  const tarball = join(sourcesDir, `${actual}.tar`);
  renameSync(partial, tarball);
  return { tarball, sha256: actual };
}

function fromFile(path: string, given: string | undefined): Source {
  const sibling = `${path}.sha256`;
  const text = given ?? (existsSync(sibling) ? readFileSync(sibling, 'utf8') : '');
  const expected = /^\s*([0-9a-f]{64})\b/i.exec(text)?.[1]?.toLowerCase();
  const known = expected && cachedTarball(expected);
  if (!existsSync(path)) {
    if (known) return known;
    throw new SetupError(`--source: ${path} does not exist.`);
  }
  if (!expected) {
    throw new SetupError(
      `--source needs the tarball's SHA-256 checksum: pass --sha256 HEX, or put it in ${basename(sibling)}.\n` +
        `php.net lists it beside each release at ${PHP_NET}/downloads.php`,
    );
  }
  return admit(path, expected, (copy) => copyFileSync(path, copy));
}

/** The upstream tarball of a source package: the newest, or the one with that `checksum`. */
export async function fromDebian(name: string, checksum?: string): Promise<Source | undefined> {
  mkdirSync(sourcesDir, { recursive: true });
  for await (const apt of sourceApts()) {
    for (const listed of versionsOf(apt, name)) {
      if (checksum !== undefined && listed.sha256 !== checksum) continue;
      const known = cachedTarball(listed.sha256);
      if (known) return known;
      const dir = mkdtempSync(join(sourcesDir, 'download-'));
      try {
        if (await downloadSource(apt, name, listed.version, dir))
          return admit(listed.file, listed.sha256, (copy) => renameSync(join(dir, listed.file), copy));
      } finally {
        rmSync(dir, { recursive: true });
      }
    }
  }
  say(`Neither the distribution nor Debian has the source of ${name}.`);
  return undefined;
}

async function fromPhpNet(version: string, mirror: string): Promise<Source> {
  const base = mirror.replace(/\/+$/, '');
  const index = await download(`${base}/releases/index.php?json&version=${version}`);
  const entry = tarballEntry(index.toString());
  if (!entry) throw new SetupError(`${base} lists no release with a checksum for PHP ${version}.`);
  return cachedTarball(entry.sha256) ?? fromUrl(`${base}/distributions/${entry.filename}`, entry.sha256);
}

export async function fromUrl(url: string, checksum: string, advice?: string): Promise<Source> {
  say(`Downloading ${url}`);
  const content = await download(url, advice);
  return admit(url, checksum, (copy) => writeFileSync(copy, content));
}

function tarballEntry(index: string): { filename: string; sha256: string } | undefined {
  try {
    const { source } = JSON.parse(index) as { source: { filename?: string; sha256?: string }[] };
    for (const { filename = '', sha256: checksum = '' } of source) {
      if (/^php-[\d.]+\.tar\.xz$/.test(filename) && /^[0-9a-f]{64}$/.test(checksum)) {
        return { filename, sha256: checksum };
      }
    }
  } catch {
    // An unknown version is answered with {"error": …}, and a proxy may answer with HTML.
  }
  return undefined;
}

export async function download(
  url: string,
  advice = 'Use --mirror URL, or --source TARBALL --sha256 HEX.',
): Promise<Buffer> {
  try {
    const response = await fetch(url, { signal: AbortSignal.timeout(DOWNLOAD_TIMEOUT_MS) });
    if (!response.ok || !response.body) throw new Error(`status ${response.status}`);
    const chunks: Uint8Array[] = [];
    let size = 0;
    for await (const chunk of response.body) {
      size += chunk.length;
      if (size > MAX_DOWNLOAD_BYTES) throw new Error('larger than 100 MB');
      chunks.push(chunk);
    }
    return Buffer.concat(chunks);
  } catch (error) {
    const { message, cause } = error as Error;
    const reason = cause instanceof Error ? cause.message : message;
    throw new SetupError(`Cannot download ${url}: ${reason}.\n${advice}`);
  }
}
