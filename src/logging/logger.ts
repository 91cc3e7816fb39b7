import { isatty } from 'node:tty';
import { destination, type Logger, pino, stdTimeFunctions } from 'pino';
import type { Settings } from '../config/schema.js';
import { prettyLine } from './pretty.js';

export type { Logger };

const STDOUT = 1;

export function createLogger({ level, format }: Settings['logging']): Logger {
  const terminal = isatty(STDOUT);
  const output = destination({ fd: STDOUT, sync: true, maxLength: 1 << 20 });
  // A full disk or a closed terminal costs log lines, not the site.
  output.on('error', () => {});
  const colour = terminal && !process.env.NO_COLOR;
  const pretty = (format ?? (terminal ? 'pretty' : 'json')) === 'pretty';
  return pino(
    {
      level,
      base: { pid: process.pid },
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    pretty ? { write: (line) => void output.write(prettyLine(line, colour)) } : output,
  );
}
