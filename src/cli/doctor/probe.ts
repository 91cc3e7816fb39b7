import { join } from 'node:path';
import { installDir } from '../../base/native-files.js';
import { askPhp } from '../../engine/run-php.js';
import type { PhpSettings } from '../../engine/settings.js';

/** Runs one of resources/doctor, with JSON each way. */
export function runProbe<T>(name: string, settings: PhpSettings, input: unknown): T {
  const isolated = ['auto_prepend_file=', 'auto_append_file=', 'open_basedir=', 'memory_limit=1G'].flatMap((one) => [
    '-d',
    one,
  ]);
  return JSON.parse(
    askPhp(settings, [...isolated, join(installDir, 'resources/doctor', name)], JSON.stringify(input)).answer,
  ) as T;
}
