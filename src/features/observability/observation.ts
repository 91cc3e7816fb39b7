import { randomBytes } from 'node:crypto';
import type { RunObserver } from '../../engine/engine.js';
import type { Pool } from '../../engine/pool.js';
import type { Usage } from '../../engine/wire.js';
import type { Response } from '../../http/exchange.js';
import { rounded } from './histogram.js';
import { FATAL, readRecords } from './records.js';
import { redactUrl } from './redact.js';
import type { StackFrame, Trace } from './types.js';

/** nginx's status for a client that left before the answer. */
const CLIENT_CLOSED = 499;
const MAX_URL = 2048;
const TRACEPARENT =
  /^(?:00|(?!00|ff)[\da-f]{2}(?=.{53}(?:-|$)))-(?!0{32})([\da-f]{32})-(?!0{16})([\da-f]{16})-([\da-f]{2})(?:$|(?<!^00.*)-)/;

const NOT_RUN: Usage = { queueMs: 0, phpMs: 0, peakKb: 0, takenAt: 0 };

let turnAt: number | undefined;

function endTurn(): void {
  turnAt = undefined;
}

/** Reading the clock costs 1% of a small request. Those of one turn of the event loop were all there as it began. */
function turnTime(): number {
  if (turnAt === undefined) {
    turnAt = performance.now();
    setImmediate(endTurn);
  }
  return turnAt;
}

/**
 * What is known of one request. Times are by performance.now(). Those that come later start undefined, since each
 * number is an object, which would be out of the processor's cache by the time that it is set.
 */
export class Observation implements RunObserver {
  readonly startedAt = turnTime();
  /** Set if it goes to PHP. */
  pool: Pool | undefined = undefined;
  usage = NOT_RUN;
  status = 0;
  isRunning = false;
  private isFollowed = false;
  private readonly traceparent: unknown;
  /** Until the response was over. */
  answerMs: number | undefined = undefined;
  records: Buffer | undefined = undefined;
  /** For a script that outlasts its response. */
  onEnded: (() => void) | undefined = undefined;
  private bodyMs: number | undefined = undefined;
  private stack: Trace['stack'] = undefined;

  constructor(
    readonly response: Response,
    public scheme: Trace['scheme'],
    private readonly onClosed: (one: Observation) => void,
  ) {
    this.traceparent = response.req.headers.traceparent;
  }

  onQueued(pool: Pool, hasBody: boolean): void {
    this.pool = pool;
    this.isRunning = true;
    if (hasBody) this.bodyMs = this.elapsedMs;
  }

  onRecords(bytes: Buffer): void {
    this.records = Buffer.from(bytes);
  }

  onSlow(frames: StackFrame[]): void {
    if (frames.length > 0) this.stack = { at_ms: rounded(this.elapsedMs), frames };
  }

  onRun(usage: Usage): void {
    this.isRunning = false;
    // With no time in PHP, it was refused.
    if (usage.phpMs === 0) this.usage = { ...NOT_RUN, queueMs: this.elapsedMs - this.receivingMs };
    else this.usage = this.isFollowed ? { ...usage } : usage;
    this.onEnded?.();
  }

  onSentWhole(status: number): void {
    if (this.isFollowed) return;
    this.isFollowed = true;
    this.close(status, this.usage.takenAt);
  }

  follow(isGone = false): void {
    if (!this.isFollowed) this.awaitClose(isGone);
  }

  private awaitClose(isGone: boolean): void {
    const { response } = this;
    const close = (): void => this.close(response.headersSent ? response.statusCode : CLIENT_CLOSED, performance.now());
    this.isFollowed = true;
    this.usage = { ...this.usage };
    if (isGone || response.destroyed) close();
    else response.on('close', close);
  }

  get durationMs(): number {
    return Math.max(this.answerMs ?? 0, this.receivingMs + this.usage.queueMs + this.usage.phpMs);
  }

  private close(status: number, at: number): void {
    this.answerMs = at - this.startedAt;
    this.status = status;
    this.onClosed(this);
  }

  private get receivingMs(): number {
    return this.bodyMs ?? 0;
  }

  private get elapsedMs(): number {
    return performance.now() - this.startedAt;
  }

  private get parent(): RegExpExecArray | null {
    return typeof this.traceparent === 'string' ? TRACEPARENT.exec(this.traceparent) : null;
  }

  get isSampled(): boolean {
    const { parent } = this;
    return parent !== null && Number.parseInt(parent[3] as string, 16) % 2 === 1;
  }

  toTrace(failed: boolean): Trace {
    const { response, receivingMs, durationMs, records, stack, pool } = this;
    const { queueMs, peakKb } = this.usage;
    const { method = '', url = '', headers, httpVersion } = response.req;
    const phpMs = this.isRunning ? durationMs - receivingMs : this.usage.phpMs;
    const [, traceId, parentId] = this.parent ?? [];
    const state = typeof headers.tracestate === 'string' && headers.tracestate.length <= 512 && headers.tracestate;
    const trace: Trace = {
      ...blankTrace(method, url, durationMs, this.scheme),
      http_version: httpVersion,
      host: (headers.host ?? '').slice(0, 255),
      status: this.status,
      failed,
      ...(traceId && { trace_id: traceId }),
      ...(parentId && {
        parent: { id: parentId, sampled: this.isSampled, ...(state && { state }) },
      }),
      ...(response.id && { request_id: response.id }),
      ...(pool && { pool: pool.name }),
      phases: {
        receiving_ms: rounded(receivingMs),
        queue_ms: rounded(queueMs),
        php_ms: rounded(phpMs),
        sending_ms: rounded(Math.max(0, durationMs - receivingMs - queueMs - phpMs)),
      },
      peak_memory: peakKb * 1024,
      ...(records && readRecords(records, receivingMs + queueMs, phpMs)),
      ...(stack && { stack }),
    };
    const gravest = trace.errors.find(({ level }) => level === FATAL) ?? trace.errors.at(failed ? -1 : 0);
    return gravest ? { ...trace, error: `${gravest.level}: ${gravest.message}`.slice(0, 300) } : trace;
  }
}

/** `url` is bytes. */
export function blankTrace(method: string, url: string, durationMs: number, scheme: Trace['scheme']): Trace {
  const random = randomBytes(24).toString('hex');
  return {
    id: random.slice(0, 16),
    sequence: 0,
    time: new Date(Date.now() - durationMs).toISOString(),
    method: method.slice(0, 20),
    scheme,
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
