import { spawnSync } from 'node:child_process';
import { projectDir } from '../../php-build/paths.js';

/** Runs test/NAME.test.js for each name. The tests give `variables` to ephpm's processes, and not to themselves. */
export function runSuites(names: string[], variables: Record<string, string>, env: NodeJS.ProcessEnv = {}): boolean {
  const files = names.map((name) => `test/${name}.test.js`);
  const { status } = spawnSync(process.execPath, ['--test', '--test-concurrency=2', '--test-reporter=spec', ...files], {
    cwd: projectDir,
    stdio: 'inherit',
    env: { ...process.env, ...env, VARIANT_ENV: JSON.stringify(variables) },
  });
  return status === 0;
}
