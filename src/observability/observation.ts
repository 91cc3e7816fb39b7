import { randomBytes } from 'node:crypto';
import type { RunObserver } from '../engine/engine.js';
import type { Pool } from '../engine/pool.js';
import type { Usage } from '../engine/wire.js';
import type { Response } from '../http/exchange.js';
import { rounded } from './histogram.js';
import { FATAL, readRecords } from './records.js';
import { redactUrl } from './redact.js';
import type { StackFrame, Trace } from './types.js';

const MAX_URL = 2048;
const TRACEPARENT =
  /^(?:00|(?!00|ff)[\da-f]{2}(?=.{53}(?:-|$)))-(?!0{32})([\da-f]{32})-(?!0{16})([\da-f]{16})-([\da-f]{2})(?:$|(?<!^00.*)-)/;

/** What is known of one request. Times are by performance.now(). */
export class Observation implements RunObserver {
  readonly startedAt = performance.now();
  /** Set if it goes to PHP. */
  pool: Pool | undefined = undefined;
  queuedAt = this.startedAt;
  closedAt = 0;
  status = 0;
  isRunning = false;
  queueMs = 0;
  phpMs = 0;
  peakKb = 0;
  records: Buffer | undefined = undefined;
  stack: Trace['stack'] = undefined;
  /** For a script that outlasts its response. */
  onEnded: (() => void) | undefined = undefined;

  constructor(readonly response: Response) {}

  onQueued(pool: Pool): void {
    this.pool = pool;
    this.isRunning = true;
    if (this.response.req.hasBody) this.queuedAt = performance.now();
  }

  onRecords(bytes: Buffer): void {
    this.records = Buffer.from(bytes);
  }

  onSlow(frames: StackFrame[]): void {
    if (frames.length > 0) this.stack = { at_ms: rounded(performance.now() - this.startedAt), frames };
  }

  onRun({ queueMs, phpMs, peakKb }: Usage): void {
    this.isRunning = false;
    // With no time in PHP, it was refused.
    this.queueMs = phpMs > 0 ? queueMs : performance.now() - this.queuedAt;
    this.phpMs = phpMs;
    this.peakKb = peakKb;
    this.onEnded?.();
  }

  get durationMs(): number {
    return Math.max(this.closedAt, this.queuedAt + this.queueMs + this.phpMs) - this.startedAt;
  }

  get parent(): RegExpExecArray | null {
    const { traceparent } = this.response.req.headers;
    return typeof traceparent === 'string' ? TRACEPARENT.exec(traceparent) : null;
  }

  toTrace(failed: boolean): Trace {
    const { response, queueMs, durationMs, records, stack, pool } = this;
    const { method = '', url = '', headers } = response.req;
    const receivingMs = this.queuedAt - this.startedAt;
    const phpMs = this.isRunning ? durationMs - receivingMs : this.phpMs;
    const [, traceId, parentId, flags = ''] = this.parent ?? [];
    const state = typeof headers.tracestate === 'string' && headers.tracestate.length <= 512 && headers.tracestate;
    const trace: Trace = {
      ...blankTrace(method, url, durationMs),
      host: (headers.host ?? '').slice(0, 255),
      status: this.status,
      failed,
      ...(traceId && { trace_id: traceId }),
      ...(parentId && {
        parent: { id: parentId, sampled: Number.parseInt(flags, 16) % 2 === 1, ...(state && { state }) },
      }),
      ...(response.id && { request_id: response.id }),
      ...(pool && { pool: pool.name }),
      phases: {
        receiving_ms: rounded(receivingMs),
        queue_ms: rounded(queueMs),
        php_ms: rounded(phpMs),
        sending_ms: rounded(Math.max(0, durationMs - receivingMs - queueMs - phpMs)),
      },
      peak_memory: this.peakKb * 1024,
      ...(records && readRecords(records, receivingMs + queueMs, phpMs)),
      ...(stack && { stack }),
    };
    const gravest = trace.errors.find(({ level }) => level === FATAL) ?? trace.errors.at(failed ? -1 : 0);
    return gravest ? { ...trace, error: `${gravest.level}: ${gravest.message}`.slice(0, 300) } : trace;
  }
}

/** `url` is bytes. */
export function blankTrace(method: string, url: string, durationMs: number): Trace {
  const random = randomBytes(24).toString('hex');
  return {
    id: random.slice(0, 16),
    sequence: 0,
    time: new Date(Date.now() - durationMs).toISOString(),
    method: method.slice(0, 20),
    host: '',
    url: redactUrl(Buffer.from(url.slice(0, MAX_URL), 'latin1').toString()),
    status: 0,
    duration_ms: rounded(durationMs),
    failed: true,
    trace_id: random.slice(16),
    phases: { receiving_ms: 0, queue_ms: 0, php_ms: 0, sending_ms: 0 },
    peak_memory: 0,
    calls: {},
    spans: [],
    errors: [],
  };
}
