// The process that engine.ts starts.
import { join } from 'node:path';
import { errorMessage } from '../../base/errors.js';
import { installDir } from '../../base/native-files.js';
import { system } from '../../base/system.js';
import { Engine } from '../../engine/engine.js';
import { createHost } from '../../engine/host-calls.js';
import type { PhpSettings } from '../../engine/settings.js';
import { localRequest, toBytes } from '../../engine/wire.js';

export type EngineReport =
  { version: string; opcache: 'on' | 'off' | 'missing'; warnings: string[] } | { error: string };

const script = toBytes(join(installDir, 'resources/doctor/engine.php'));
const ISOLATED = [
  'auto_prepend_file',
  'auto_append_file',
  'open_basedir',
  'opcache.restrict_api',
  'output_handler',
  'disable_functions',
];

function probe(settings: PhpSettings, done: (report: EngineReport) => void): void {
  const warnings: string[] = [];
  const iniOverrides = [...settings.iniOverrides, ...ISOLATED.map((name): [string, string] => [name, ''])];
  const engine = new Engine(
    { ...settings, iniOverrides },
    { scoreboardFd: system().createMemoryFile() },
    {
      onLog: (level, message) => level !== 'info' && warnings.push(message),
      onCodeReset: () => {},
      onOpcacheFull: () => {},
      host: createHost({}),
    },
  );
  engine.run(engine.addClassicPool('classic', { min: 1, max: 1 }, {}), localRequest(script, '/engine.php', ''), {
    describe: () => ({ method: 'GET', url: '/' }),
    interim: () => {},
    timeOut: () => {},
    output: (_, chunk) => {
      const [, version, opcache] = /^(\d\S+) (on|off|missing)$/m.exec(chunk.toString()) ?? [];
      if (version) done({ version, opcache: opcache as 'on' | 'off' | 'missing', warnings });
      else done({ error: `A test request failed: ${[chunk.toString(), ...warnings].join('\n')}` });
    },
  });
}

process.once('message', (settings: PhpSettings) => {
  const done = (report: EngineReport): void => void process.send?.(report);
  try {
    probe(settings, done);
  } catch (error) {
    done({ error: errorMessage(error) });
  }
});
