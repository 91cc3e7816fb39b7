import { type Logger, pino } from 'pino';
import type { LogEntry } from './log-entry.js';
import { prettyLine } from './pretty.js';
import { redactRunning, redactUrl } from './redact.js';

/** stdout belongs to the program around us. */
export function createEmbeddedLogger(receive?: (entry: LogEntry) => void): Logger {
  const pass = (line: string): void => {
    const { level, msg: message, time: _, ...fields } = JSON.parse(line);
    // Later, so that a receiver that throws cannot cut a batch of PHP's output short.
    queueMicrotask(() => receive?.({ level, message, fields }));
  };
  return pino(
    {
      base: null,
      serializers: { url: redactUrl, running: redactRunning },
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    { write: receive ? pass : (line) => void process.stderr.write(prettyLine(line, false)) },
  );
}
