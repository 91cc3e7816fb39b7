import { spawnSync } from 'node:child_process';
import { phpBinary } from '../engine/native-files.js';
import { UserError } from '../errors.js';
import { version } from '../version.js';

export function printVersions({ json }: { json?: boolean }): void {
  const result = spawnSync(phpBinary, ['-n', '-r', 'echo PHP_VERSION;'], { encoding: 'utf8' });
  if (result.status !== 0) {
    throw new UserError(
      `Cannot run ${phpBinary}: ${result.error?.message ?? result.stderr.trim()}.\nRun scripts/setup.`,
    );
  }
  const versions = { ephpm: version, php: result.stdout, node: process.versions.node };
  console.log(json ? JSON.stringify(versions) : `ephpm ${version} (PHP ${versions.php} ZTS, Node.js ${versions.node})`);
}
