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
import { cacheDir } from '../scripts/lib/paths.js';
import { distributionRepositories, PrivateApt, sourceLine } from '../scripts/lib/private-apt.js';
import { SetupError, say, sha256, sha256OfFile } from '../scripts/lib/steps.js';
import { BRANCH } from './recipe.js';

/** Where the user wants PHP's source to come from. Empty means the distribution. */
export interface SourceChoice {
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
export async function obtainSource(choice: SourceChoice): Promise<Source> {
  mkdirSync(sourcesDir, { recursive: true });
  if (choice.source) return fromFile(resolve(choice.source), choice.sha256);

  const pin = join(sourcesDir, `${sha256(JSON.stringify([choice.phpVersion, choice.mirror])).slice(0, 16)}.pin`);
  const pinned = existsSync(pin) ? cached(readFileSync(pin, 'utf8')) : undefined;
  if (pinned) return pinned;

  const source =
    (choice.phpVersion || choice.mirror ? undefined : await fromDistribution()) ??
    (await fromPhpNet(choice.phpVersion ?? BRANCH, choice.mirror ?? PHP_NET));
  writeFileSync(pin, source.sha256);
  return source;
}

function cached(checksum: string): Source | undefined {
  const tarball = join(sourcesDir, `${checksum}.tar`);
  return existsSync(tarball) && sha256OfFile(tarball) === checksum ? { tarball, sha256: checksum } : undefined;
}

/** Checks the copy that will be built, and only then gives it its name in the cache. */
function admit(origin: string, expected: string, write: (path: string) => void): Source {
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
  const known = expected && cached(expected);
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

/** An apt that knows the distribution's source packages, if there are any. */
export async function sourceApt(): Promise<PrivateApt | undefined> {
  const repositories = distributionRepositories();
  if (repositories.length === 0) return undefined;
  const apt = new PrivateApt(
    'source',
    repositories.map((repository) => sourceLine('deb-src', repository)),
  );
  return (await succeeds(apt.update())) ? apt : undefined;
}

async function fromDistribution(): Promise<Source | undefined> {
  const apt = await sourceApt();
  if (!apt) return undefined;

  const name = `php${BRANCH}`;
  const releases = apt
    .query('showsrc', '--only-source', name)
    .split('\n\n')
    .flatMap((stanza) => {
      const version = /^Version: (\S+)/m.exec(stanza)?.[1];
      const [, checksum, file] = /^ ([0-9a-f]{64}) \d+ (\S+\.orig\.tar\.[a-z0-9]+)$/m.exec(stanza) ?? [];
      return version && checksum && file ? [{ version, checksum, file }] : [];
    })
    .sort((a, b) => b.version.localeCompare(a.version, 'en', { numeric: true }));

  // A mirror may list a version before it carries the files.
  for (const { version, checksum, file } of releases) {
    const known = cached(checksum);
    if (known) return known;
    const dir = mkdtempSync(join(sourcesDir, 'download-'));
    try {
      const args = ['source', '--download-only', '--only-source', `${name}=${version}`];
      if (await succeeds(apt.get(`Downloading ${name} ${version}`, args, dir))) {
        return admit(file, checksum, (copy) => renameSync(join(dir, file), copy));
      }
    } finally {
      rmSync(dir, { recursive: true });
    }
  }
  say(`The distribution has no source of PHP ${BRANCH}.`);
  return undefined;
}

export async function succeeds(attempt: Promise<void>): Promise<boolean> {
  try {
    await attempt;
    return true;
  } catch (error) {
    if (!(error instanceof SetupError)) throw error;
    say(`  Trying the next source. ${error.message.split('\n').at(-1)}`);
    return false;
  }
}

async function fromPhpNet(version: string, mirror: string): Promise<Source> {
  if (!/^\d+\.\d+(\.\d+)?$/.test(version)) {
    throw new SetupError(`--php-version: expected a version such as ${BRANCH} or ${BRANCH}.32, got "${version}".`);
  }
  const base = mirror.replace(/\/+$/, '');
  const index = await download(`${base}/releases/index.php?json&version=${version}`);
  const entry = tarballEntry(index.toString());
  if (!entry) throw new SetupError(`${base} lists no release with a checksum for PHP ${version}.`);
  const known = cached(entry.sha256);
  if (known) return known;
  const url = `${base}/distributions/${entry.filename}`;
  say(`Downloading ${url}`);
  const content = await download(url);
  return admit(url, entry.sha256, (copy) => writeFileSync(copy, content));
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
