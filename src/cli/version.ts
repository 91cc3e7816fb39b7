import { version } from '../base/version.js';
import { evaluate } from '../engine/run-php.js';

export function printVersions({ json }: { json?: boolean }): void {
  const versions = { ephpm: version, php: evaluate<string>(undefined, 'PHP_VERSION'), node: process.versions.node };
  console.log(json ? JSON.stringify(versions) : `ephpm ${version} (PHP ${versions.php} ZTS, Node.js ${versions.node})`);
}
