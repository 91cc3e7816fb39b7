import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** If `script` is Laravel Octane's worker: the variables that `artisan octane:start` would have set. */
export function octaneVariables(script: string, documentRoot: string): Record<string, string> {
  if (!/laravel[/\\]+octane/i.test(readFileSync(script, 'latin1'))) return {};
  for (let dir = dirname(script); dir !== dirname(dir); dir = dirname(dir)) {
    if (!existsSync(join(dir, 'artisan'))) continue;
    return {
      APP_BASE_PATH: dir,
      APP_PUBLIC_PATH: documentRoot,
      LARAVEL_OCTANE: '1',
      // server.worker_max_requests does this job.
      MAX_REQUESTS: String(Number.MAX_SAFE_INTEGER),
    };
  }
  return {};
}
