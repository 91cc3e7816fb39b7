import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cacheDir } from './paths.js';
import { outputOf, step } from './steps.js';

/**
 * apt with package lists of its own, so that sources and other releases can be
 * downloaded, signatures checked, without root and without touching /etc/apt.
 */
export class PrivateApt {
  private readonly options: string[];
  private readonly dir: string;

  constructor(
    private readonly name: string,
    private readonly lines: string[],
  ) {
    this.dir = join(cacheDir, 'apt', name);
    this.options = Object.entries({
      'Dir::Etc::sourcelist': join(this.dir, 'sources.list'),
      'Dir::Etc::sourceparts': '/dev/null',
      'Dir::State::lists': join(this.dir, 'lists'),
      'Dir::State::status': '/dev/null',
      'Dir::Cache': this.dir,
      'Debug::NoLocking': 'true',
      'Acquire::Languages': 'none',
      // The _apt user cannot enter a private home folder.
      'APT::Sandbox::User': 'root',
    }).flatMap(([key, value]) => ['-o', `${key}=${value}`]);
  }

  async update(): Promise<void> {
    mkdirSync(join(this.dir, 'lists', 'partial'), { recursive: true });
    writeFileSync(join(this.dir, 'sources.list'), `${this.lines.join('\n')}\n`);
    await this.get(`Reading the ${this.name} package list`, ['update']);
  }

  get(title: string, args: string[], cwd?: string): Promise<void> {
    return step(title, ['apt-get', ...this.options, ...args], cwd ? { cwd } : {});
  }

  query(...args: string[]): string {
    return outputOf('apt-cache', ...this.options, ...args) ?? '';
  }
}

export interface Repository {
  uri: string;
  suite: string;
  /** Whose keyring signs it. */
  vendor: string;
}

function osRelease(field: string): string {
  const text = existsSync('/etc/os-release') ? readFileSync('/etc/os-release', 'utf8') : '';
  return new RegExp(`^${field}="?([\\w-]+)`, 'm').exec(text)?.[1] ?? '';
}

/** The repositories of the distribution itself that this machine uses, mirrors included. */
export function distributionRepositories(): Repository[] {
  const codename = osRelease('VERSION_CODENAME');
  const vendor = osRelease('ID');
  const format = '$(REPO_URI) $(RELEASE) $(COMPONENT)';
  const targets = outputOf('apt-get', 'indextargets', '--no-release-info', '--format', format) ?? '';
  return [...new Set(targets.split('\n'))]
    .map((line) => line.split(' '))
    .filter(
      ([uri = '', , component]) =>
        component === 'main' && new RegExp(`/${vendor}(-security|-ports)?/?$|^mirror`).test(uri),
    )
    .map(([uri = '', suite = '']) => ({ uri, suite, vendor }))
    .filter(({ suite }) => codename && [codename, `${codename}-updates`, `${codename}-security`].includes(suite));
}

/** A release of Debian, from the machine's own mirror if it has one. */
export function debianRelease(suite: string): Repository {
  const isSecurity = (name: string): boolean => name.endsWith('-security');
  const own = distributionRepositories().find(
    (known) => known.vendor === 'debian' && isSecurity(known.suite) === isSecurity(suite),
  );
  const uri = own?.uri ?? `http://deb.debian.org/debian${isSecurity(suite) ? '-security' : ''}`;
  return { uri, suite, vendor: 'debian' };
}

/** A sources.list line. The keyring is named because newer releases keep it out of trusted.gpg.d. */
export function sourceLine(type: 'deb' | 'deb-src', { uri, suite, vendor }: Repository): string {
  const keyring = `/usr/share/keyrings/${vendor}-archive-keyring.gpg`;
  return `${type} ${existsSync(keyring) ? `[signed-by=${keyring}] ` : ''}${uri} ${suite} main`;
}
