import { spawnSync } from 'node:child_process';
import { LIBRARIES, OTHER_LIBRARIES } from './recipe.js';
import { outputOf, SetupError, step } from './steps.js';

export type Purpose = 'test' | 'lint' | 'bench' | 'training';

const TOOLS = {
  'c++': 'build-essential',
  make: 'make',
  'pkg-config': 'pkgconf',
  cmake: 'cmake',
  xz: 'xz-utils',
  autoconf: 'autoconf',
};

/** What the KV store and the rules are linked with, by pkg-config name. */
const OWN_LIBRARIES = {
  lmdb: 'liblmdb-dev',
  libsodium: 'libsodium-dev',
  'libpcre2-8': 'libpcre2-dev',
  libxcrypt: 'libcrypt-dev',
  libmd: 'libmd-dev',
};

/** Boost.Beast, the HTTP/1 parser. It is only headers, and has no pkg-config name. */
const BOOST = { header: 'boost/beast/http/basic_parser.hpp', package: 'libboost-dev' };

// None of these starts a service or brings a php command. third-party.ts unpacks those that would.
const APPLICATIONS = ['debian-archive-keyring', 'mariadb-client-core', 'mariadb-server-core'];
const EXTRA: Record<Purpose, string[]> = {
  training: APPLICATIONS,
  test: [
    ...APPLICATIONS,
    ...'chromium fonts-dejavu-core gettext git libapr1 libaprutil1 libargon2-1 libmagickwand-dev libreadline8 locales nghttp2-client openssl pebble redis-tools'.split(
      ' ',
    ),
  ],
  lint: ['ccache', 'clang-format', 'clang-tidy'],
  bench: [...APPLICATIONS, 'nghttp2-client', 'redis-tools', 'wrk'],
};

/** None, where there is no dpkg to ask. */
export function missingPackages(names: string[]): string[] {
  const listing = outputOf('dpkg-query', '--show', '--showformat', '${Package} ${db:Status-Status}\\n');
  const installed = new Set(listing?.split('\n'));
  return listing === undefined ? [] : names.filter((name) => !installed.has(`${name} installed`));
}

/** A libphp from elsewhere brings its own libraries. */
export async function ensureSystemPackages(purpose: Purpose | undefined, ownLibphp = true): Promise<void> {
  const libraries = { ...OWN_LIBRARIES, ...(ownLibphp && LIBRARIES) };
  if (outputOf('apt-get', '--version') === undefined) return checkWithoutApt(Object.keys(libraries));
  const wanted = [
    ...Object.values(TOOLS),
    ...Object.values(libraries),
    BOOST.package,
    ...(ownLibphp ? OTHER_LIBRARIES : []),
    'ca-certificates',
    ...(purpose ? EXTRA[purpose] : []),
  ];
  const missing = missingPackages(wanted);
  if (missing.length === 0) return;

  const install = ['apt-get', 'install', '--yes', '--no-install-recommends', ...missing];
  const asRoot = rootPrefix();
  if (!asRoot) {
    throw new SetupError(
      `Some system packages are missing. Run this as root, then try again:\n\n  apt-get update && ${install.join(' ')}`,
    );
  }
  // One unreachable third-party repository fails the update, and need not stop the install.
  const script = `apt-get update; DEBIAN_FRONTEND=noninteractive ${install.join(' ')} -o DPkg::Lock::Timeout=300`;
  await step('Installing system packages', [...asRoot, 'sh', '-c', script]);
}

function rootPrefix(): string[] | undefined {
  if (process.getuid?.() === 0) return [];
  const allowed =
    outputOf('sudo', '--non-interactive', 'true') !== undefined ||
    (process.stdin.isTTY && spawnSync('sudo', ['--validate'], { stdio: 'inherit' }).status === 0);
  return allowed ? ['sudo'] : undefined;
}

function checkWithoutApt(libraries: string[]): void {
  const missing = [
    ...Object.keys(TOOLS).filter((tool) => outputOf(tool, '--version') === undefined),
    ...libraries.filter((library) => outputOf('pkg-config', '--exists', library) === undefined),
    ...(outputOf('c++', '-M', '-x', 'c++', '-include', BOOST.header, '/dev/null') === undefined ? ['boost'] : []),
  ];
  if (missing.length > 0) {
    throw new SetupError(
      `Install these tools and libraries, with their development files, then try again:\n\n  ${missing.join(' ')}`,
    );
  }
}
