import { fork } from 'node:child_process';
import { once } from 'node:events';
import { endOfSupport } from '../../engine/end-of-support.js';
import type { PhpSettings } from '../../engine/settings.js';
import type { Finding } from '../../server/finding.js';
import type { EngineReport } from './engine-probe.js';

const WARN_AHEAD_DAYS = 180;
const PROBE_TIMEOUT_MS = 30_000;

/** Starts the server's own engine with these settings, in another process, and runs a request on it. */
export async function checkEngine(settings: PhpSettings): Promise<Finding[]> {
  const child = fork(new URL('engine-probe.js', import.meta.url), {
    stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
    timeout: PROBE_TIMEOUT_MS,
    killSignal: 'SIGKILL',
  });
  let report: EngineReport | undefined;
  child.once('message', (message: EngineReport) => {
    report = message;
    child.kill('SIGKILL');
  });
  child.send(settings);
  const [errors, [code, signal]] = await Promise.all([child.stderr?.toArray(), once(child, 'close')]);
  report ??= {
    error: `PHP ended with ${signal ?? `exit code ${code}`} as it started. ${errors?.join('') ?? ''}`.trim(),
  };
  if ('error' in report) return [{ topic: 'engine', level: 'problem', message: report.error }];

  const findings: Finding[] = [
    {
      topic: 'engine',
      level: 'ok',
      message: `PHP ${report.version}, thread-safe, on Node.js ${process.versions.node}`,
    },
  ];
  for (const message of report.warnings) findings.push({ topic: 'engine', level: 'problem', message });
  const end = endOfSupport(report.version, WARN_AHEAD_DAYS);
  if (end) findings.push({ topic: 'engine', level: 'note', ...end });
  return [...findings, opcacheFinding(report.opcache)];
}

function opcacheFinding(state: 'on' | 'off' | 'missing'): Finding {
  if (state === 'on') return { topic: 'opcache', level: 'ok', message: 'OPcache is on' };
  const fix =
    state === 'off'
      ? 'Set opcache.enable = 1 in php.ini or php.ini_overrides'
      : 'scripts/setup --libphp PREFIX, with a PHP that has it';
  return {
    topic: 'opcache',
    level: 'problem',
    message: `OPcache is ${state}, so every request compiles its scripts again.`,
    fix,
  };
}
