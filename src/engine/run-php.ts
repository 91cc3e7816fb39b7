import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { UserError } from '../base/errors.js';
import { cpuOf } from '../base/load-failure.js';
import { nativeFailure, phpBinary } from '../base/native-files.js';
import { addedEnvironment, type PhpSettings } from './settings.js';

const MAX_OUTPUT_BYTES = 64 << 20;
/** What the shell and the loader exit with when a program cannot start. */
const CANNOT_START = [126, 127];

/** Runs the CLI to its end, and returns what it wrote to descriptor 3: a warning on stdout cannot spoil that. */
export function askPhp(
  settings: PhpSettings | undefined,
  args: string[],
  input = '',
): { answer: string; noise: string } {
  // The spawn would fall back on reading it as a shell script.
  if (existsSync(phpBinary) && (cpuOf(phpBinary) ?? process.arch) !== process.arch) throw nativeFailure(phpBinary, '');
  const { error, status, signal, output } = spawnSync(phpBinary, settings ? args : ['-n', ...args], {
    input,
    encoding: 'utf8',
    maxBuffer: MAX_OUTPUT_BYTES,
    stdio: ['pipe', 'pipe', 'pipe', 'pipe'],
    env: { ...process.env, ...(settings && addedEnvironment(settings)) },
  });
  const noise = `${output?.[1] ?? ''}${output?.[2] ?? ''}`.trim();
  if (!output || CANNOT_START.includes(status ?? 0) || /version `\w+[\d.]+' not found/.test(noise))
    throw nativeFailure(phpBinary, error?.message ?? noise);
  if (status !== 0) throw new UserError(`PHP ended with ${signal ?? `exit code ${status}`}${noise && `:\n${noise}`}`);
  return { answer: output[3] ?? '', noise };
}

/** The value of a PHP expression, through JSON. */
export function evaluate<T>(settings: PhpSettings | undefined, expression: string): T {
  const code = `file_put_contents('php://fd/3', json_encode(${expression}, JSON_INVALID_UTF8_SUBSTITUTE));`;
  return JSON.parse(askPhp(settings, ['-r', code]).answer) as T;
}
