import { spawnSync } from 'node:child_process';
import { LIBRARIES } from '../../php-build/recipe.js';
import { outputOf, SetupError, step } from './steps.js';

export type Purpose = 'test' | 'lint' | 'bench' | 'training';

const TOOLS = { 'c++': 'build-essential', make: 'make', 'pkg-config': 'pkgconf', cmake: 'cmake', xz: 'xz-utils' };
const ALWAYS = [...Object.values(TOOLS), ...Object.values(LIBRARIES), 'ca-certificates'];

// None of these starts a service or brings a php command. third-party.ts unpacks those that would.
const APPLICATIONS = ['debian-archive-keyring', 'mariadb-client-core', 'mariadb-server-core'];
const EXTRA: Record<Purpose, string[]> = {
  training: APPLICATIONS,
  test: [...APPLICATIONS, 'chromium', 'locales', 'openssl'],
  lint: ['clang-format', 'clang-tidy'],
  bench: [...APPLICATIONS, 'wrk', 'libacl1', 'libapparmor1', 'libargon2-1', 'libgd3', 'libsystemd0'],
};

export async function ensureSystemPackages(purpose: Purpose | undefined): Promise<void> {
  if (outputOf('apt-get', '--version') === undefined) return checkWithoutApt();
  const listing = outputOf('dpkg-query', '--show', '--showformat', '${Package} ${db:Status-Status}\\n') ?? '';
  const installed = new Set(listing.split('\n'));
  const missing = [...ALWAYS, ...(purpose ? EXTRA[purpose] : [])].filter((name) => !installed.has(`${name} installed`));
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

function checkWithoutApt(): void {
  const missing = [
    ...Object.keys(TOOLS).filter((tool) => outputOf(tool, '--version') === undefined),
    ...Object.keys(LIBRARIES).filter((library) => outputOf('pkg-config', '--exists', library) === undefined),
  ];
  if (missing.length > 0) {
    throw new SetupError(
      `Install these tools and libraries, with their development files, then try again:\n\n  ${missing.join(' ')}`,
    );
  }
}
