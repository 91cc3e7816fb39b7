// Source packages, from the distribution or from Debian's stable release. apt checks the signatures of their lists.
import { debianRelease, distributionRepositories, PrivateApt, sourceLine } from './private-apt.js';
import { outputOf, SetupError, say } from './steps.js';

/** It has the default branch of PHP, and extensions that compile with it. */
const DEBIAN_SUITE = 'trixie';

export interface SourcePackage {
  version: string;
  /** Of the upstream tarball. */
  sha256: string;
  file: string;
}

/** The distribution's own first. Each list is read only when the caller gets to it. */
export async function* sourceApts(): AsyncGenerator<PrivateApt> {
  if (outputOf('apt-get', '--version') === undefined) return;
  const own = distributionRepositories();
  const debian = [DEBIAN_SUITE, `${DEBIAN_SUITE}-security`].map(debianRelease);
  const lists = {
    source: own,
    [`${DEBIAN_SUITE}-source`]: own.some(({ suite }) => suite === DEBIAN_SUITE) ? [] : debian,
  };
  for (const [name, repositories] of Object.entries(lists)) {
    const apt = new PrivateApt(
      name,
      repositories.map((repository) => sourceLine('deb-src', repository)),
    );
    if (repositories.length > 0 && (await succeeds(apt.update()))) yield apt;
  }
}

/** The newest first. */
export function versionsOf(apt: PrivateApt, name: string): SourcePackage[] {
  return apt
    .query('showsrc', '--only-source', name)
    .split('\n\n')
    .flatMap((stanza) => {
      const version = /^Version: (\S+)/m.exec(stanza)?.[1];
      const [, sha256, file] = /^ ([0-9a-f]{64}) \d+ (\S+\.orig\.tar\.[a-z0-9]+)$/m.exec(stanza) ?? [];
      return version && sha256 && file ? [{ version, sha256, file }] : [];
    })
    .sort((a, b) => b.version.localeCompare(a.version, 'en', { numeric: true }));
}

/** Only its tarballs, into `dir`. False if the mirror lacks them: it may list a version before it carries the files. */
export function downloadSource(apt: PrivateApt, name: string, version: string, dir: string): Promise<boolean> {
  const args = ['source', '--download-only', '--tar-only', '--only-source', `${name}=${version}`];
  return succeeds(apt.get(`Downloading ${name} ${version}`, args, dir));
}

async function succeeds(attempt: Promise<void>): Promise<boolean> {
  try {
    await attempt;
    return true;
  } catch (error) {
    if (!(error instanceof SetupError)) throw error;
    say(`  Trying the next source. ${error.message.split('\n').at(-1)}`);
    return false;
  }
}
