import { fork } from 'node:child_process';
import { once } from 'node:events';
import type { PhpSettings } from '../engine/settings.js';
import type { EngineReport } from './engine-probe.js';
import type { Finding } from './finding.js';

/** From php.net/supported-versions. */
const SECURITY_SUPPORT_ENDS: Record<string, string> = {
  '8.2': '2026-12-31',
  '8.3': '2027-12-31',
  '8.4': '2028-12-31',
  '8.5': '2029-12-31',
};
const WARN_AHEAD_MS = 180 * 86_400_000;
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
  const branch = report.version.split('.', 2).join('.');
  const end = SECURITY_SUPPORT_ENDS[branch];
  if (end && Date.parse(end) - Date.now() < WARN_AHEAD_MS) {
    const message = `Security support for PHP ${branch} ${Date.parse(end) < Date.now() ? 'ended' : 'ends'} on ${end}.`;
    findings.push({ topic: 'engine', level: 'note', message, fix: 'Link a newer one: see docs/installing.md' });
  }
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
