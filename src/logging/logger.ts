import { isatty } from 'node:tty';
import { destination, type Logger, pino, stdTimeFunctions } from 'pino';
import type { Settings } from '../config/schema.js';
import { prettyLine } from './pretty.js';
import { redactRunning, redactUrl } from './redact.js';

export type { Logger };

const STDOUT = 1;
const MAX_BACKLOG_BYTES = 8 << 20;

let output: ReturnType<typeof destination> | undefined;
let latest: Logger | undefined;

/** One for the process, however often its settings change. */
function sharedOutput(): ReturnType<typeof destination> {
  if (output) return output;
  // A stuck reader, a full disk or a closed terminal costs log lines, not the site.
  output = destination({ fd: STDOUT, sync: false, maxLength: MAX_BACKLOG_BYTES, maxWrite: 256 << 10 });
  let dropped = 0;
  output.on('error', () => {}).on('drop', () => dropped++);
  output.on('drain', () => {
    const count = dropped;
    dropped = 0;
    if (count > 0) latest?.warn(`${count} log lines were dropped, because the log was not being read.`);
  });
  return output;
}

export function createLogger({ level, format }: Settings['logging']): Logger {
  const terminal = isatty(STDOUT);
  const colour = terminal && !process.env.NO_COLOR;
  const pretty = (format ?? (terminal ? 'pretty' : 'json')) === 'pretty';
  const stream = sharedOutput();
  latest = pino(
    {
      level,
      base: { pid: process.pid },
      serializers: { url: redactUrl, running: redactRunning },
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    pretty ? { write: (line) => void stream.write(prettyLine(line, colour)) } : stream,
  );
  return latest;
}
