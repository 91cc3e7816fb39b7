import { isatty } from 'node:tty';
import { type Logger, pino, stdTimeFunctions } from 'pino';
import { Output } from './output.js';
import { prettyLine } from './pretty.js';
import { redactRunning, redactUrl } from './redact.js';
import { STDOUT } from './stdio.js';

export type { Logger };

export interface LogSettings {
  level: string;
  format: 'pretty' | 'json' | undefined;
}

let output: Output | undefined;
let latest: Logger | undefined;

/** One for the process, however often its settings change. */
function sharedOutput(): Output {
  output ??= new Output((count) =>
    latest?.warn(`${count} log lines were dropped, because the log was not being read.`),
  );
  return output;
}

/** Turns a line of JSON into what is written. */
function formatter({ format }: LogSettings): (line: string) => string {
  const terminal = isatty(STDOUT);
  const colour = terminal && !process.env.NO_COLOR;
  return (format ?? (terminal ? 'pretty' : 'json')) === 'pretty' ? (line) => prettyLine(line, colour) : (line) => line;
}

export function createLogger(settings: LogSettings): Logger {
  const [stream, format] = [sharedOutput(), formatter(settings)];
  latest = pino(
    {
      level: settings.level,
      base: { pid: process.pid },
      serializers: { url: redactUrl, running: redactRunning },
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    { write: (line) => stream.write(format(line)) },
  );
  return latest;
}

/** Takes finished lines of JSON, for the access log. */
export function createLineWriter(settings: LogSettings): (line: string) => void {
  const [stream, format] = [sharedOutput(), formatter(settings)];
  return (line) => stream.gather(format(line));
}
