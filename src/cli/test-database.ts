// Keeps what `ephpm php` runs for a test away from the real database.
import { existsSync, readFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { ConfigError } from '../base/errors.js';
import type { Variables } from '../engine/addon.js';
import { TEST_SOCKET_PREFIX } from '../server/control/protocol.js';

const RUNNER = /^(simple-)?(phpunit|pest|paratest|codecept|behat)([-\d.]*\.phar)?$/;
const PROJECT_FILES = ['ephpm.toml', 'composer.json', 'artisan', 'wp-includes'];

/** `args` are PHP's. */
export function runsTests(args: string[]): boolean {
  const names = args.map((arg) => basename(arg));
  const hasTestCommand =
    names.some((name) => /^(artisan|composer(\.phar)?)$/.test(name)) && args.some((arg) => /^tests?(:|$)/.test(arg));
  return hasTestCommand || names.some((name) => RUNNER.test(name));
}

/** Inside `ephpm test`, or beside the project's `serve --test`: the variables that lead to that server's database. */
export async function testVariables(projectDir: string, args: string[]): Promise<Variables | undefined> {
  if (process.env._EPHPM_TEST_RUN) return JSON.parse(process.env._EPHPM_TEST_RUN) as Variables;
  if (!readFileSync('/proc/net/unix', 'latin1').includes(TEST_SOCKET_PREFIX)) return undefined;
  const { describeAll, isFor, listSupervisors } = await import('../server/control/client.js');
  const servers = await describeAll(
    listSupervisors(TEST_SOCKET_PREFIX).filter(({ uid }) => uid === 0 || uid === process.getuid?.()),
  );
  const script = args.find((arg) => !arg.startsWith('-') && existsSync(arg));
  const dirs = [
    projectDir,
    ...[process.cwd(), ...(script ? [resolve(script)] : [])].flatMap((path) => projectAround(path) ?? []),
  ];
  const found = servers.filter(({ instance }) => dirs.some((dir) => isFor(instance, dir, false)));
  if (new Set(found.map(({ instance }) => instance?.testEnv?.DB_DATABASE)).size > 1)
    throw new ConfigError(
      `Several test servers are running for ${projectDir}, with different databases. Stop all but one.`,
    );
  return found[0]?.instance?.testEnv;
}

function projectAround(path: string): string | undefined {
  for (let dir = path.replace(/\/vendor\/.*/s, ''); dir.length > 1; dir = dirname(dir))
    if (PROJECT_FILES.some((name) => existsSync(join(dir, name)))) return dir;
  return undefined;
}
