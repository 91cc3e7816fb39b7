// The reader of native/trace/recorder.h.
import { rounded } from './histogram.js';
import { type Dialect, redactMessage, redactSql, redactUrl } from './redact.js';
import type { Database, Span, SpanKind, Trace } from './types.js';

export const SPAN_KINDS: SpanKind[] = ['sql', 'http', 'kv', 'extension', 'session'];
/** In the order of native/trace/database.h. */
const SYSTEMS: [Database['system'], Dialect][] = [
  ['mysql', 'mysql'],
  ['postgresql', 'postgres'],
  ['sqlite', 'sqlite'],
  ['other_sql', 'postgres'],
];
export const FATAL = 'Fatal error';

const TOTAL_SIZE = 8;
const FIRST_RECORD = SPAN_KINDS.length * TOTAL_SIZE;
const HEAD_SIZE = 16;
const OUTCOME_SIZE = 32;

const contextStart = (bytes: Buffer, at: number): number => at + HEAD_SIZE + bytes.readUInt16LE(at + 2);
const textStart = (bytes: Buffer, at: number): number => contextStart(bytes, at) + bytes.readUInt16LE(at + 4);
const endOf = (bytes: Buffer, at: number): number => textStart(bytes, at) + bytes.readUInt16LE(at + 6);
const nameOf = (bytes: Buffer, at: number): string => bytes.toString('utf8', at + HEAD_SIZE, contextStart(bytes, at));

/** Cheap enough for every request. */
export function gravityOf(bytes: Buffer): 'fatal' | 'warned' | undefined {
  let gravity: 'warned' | undefined;
  for (let at = FIRST_RECORD; at < bytes.length; at = endOf(bytes, at)) {
    if (bytes.readUInt8(at) < SPAN_KINDS.length) continue;
    if (nameOf(bytes, at) === FATAL) return 'fatal';
    gravity = 'warned';
  }
  return gravity;
}

/** PHP began `offsetMs` after the request arrived, and took `phpMs`. */
export function readRecords(bytes: Buffer, offsetMs: number, phpMs: number): Pick<Trace, 'calls' | 'spans' | 'errors'> {
  const { calls, spans, errors }: ReturnType<typeof readRecords> = { calls: {}, spans: [], errors: [] };
  for (const [i, kind] of SPAN_KINDS.entries()) {
    const count = bytes.readUInt32LE(i * TOTAL_SIZE);
    if (count > 0) calls[kind] = { count, duration_ms: rounded(bytes.readFloatLE(i * TOTAL_SIZE + 4)) };
  }
  for (let at = FIRST_RECORD; at < bytes.length; at = endOf(bytes, at)) {
    const [kind, name] = [SPAN_KINDS[bytes.readUInt8(at)], nameOf(bytes, at)];
    const text = bytes.toString('utf8', textStart(bytes, at), endOf(bytes, at));
    const [start, ms] = [bytes.readFloatLE(at + 8), bytes.readFloatLE(at + 12)];
    if (!kind) {
      const place = text.slice(0, text.indexOf('\0'));
      const message = redactMessage(name, text.slice(place.length + 1));
      errors.push({ level: name, message, place, at_ms: rounded(offsetMs + start) });
      continue;
    }
    const [system = 'other_sql', dialect = 'postgres'] = SYSTEMS[bytes.readUInt8(at + 1)] ?? [];
    const detail = text && (kind === 'sql' ? redactSql(text, dialect) : redactUrl(text));
    const context = bytes.subarray(contextStart(bytes, at), textStart(bytes, at));
    const duration_ms = rounded(ms < 0 ? phpMs - start : ms);
    const total = calls[kind];
    if (ms < 0 && total) total.duration_ms = rounded(total.duration_ms + duration_ms);
    spans.push({
      kind,
      name,
      ...(detail && { detail }),
      start_ms: rounded(offsetMs + start),
      duration_ms,
      ...(ms < 0 && { unfinished: true }),
      ...(context.length > 0 && outcomeIn(context)),
      ...(kind === 'sql' && { database: databaseIn(context, system) }),
    });
  }
  return {
    calls,
    spans: spans.sort((a, b) => a.start_ms - b.start_ms),
    errors: errors.sort((a, b) => a.at_ms - b.at_ms),
  };
}

function outcomeIn(context: Buffer): Pick<Span, 'method' | 'status' | 'failed' | 'error_code'> {
  const padded = (start: number, end: number): string => context.toString('latin1', start, end).replace(/\0.*/s, '');
  const [status, code, method] = [context.readUInt16LE(0), padded(3, 12), padded(12, OUTCOME_SIZE)];
  return {
    ...(method && { method }),
    ...(status > 0 && { status }),
    ...(context.readUInt8(2) !== 0 && { failed: true }),
    ...(code && { error_code: code }),
  };
}

function databaseIn(context: Buffer, system: Database['system']): Database {
  const [host, port = '', name] = context.toString('utf8', OUTCOME_SIZE).split('\0');
  return {
    system,
    ...(host && { host }),
    ...(/^\d{1,5}$/.test(port) && { port: Number(port) }),
    ...(name && { name }),
  };
}
