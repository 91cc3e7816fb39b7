// What the Node API answers. docs/node-api.md describes it, and later releases may only add to it.

export type SpanKind = 'sql' | 'http' | 'kv' | 'extension' | 'session';

export interface Database {
  /** OpenTelemetry's name for it. MariaDB counts as mysql. */
  system: 'mysql' | 'postgresql' | 'sqlite' | 'other_sql';
  host?: string;
  port?: number;
  /** From PDO's DSN. */
  name?: string;
}

export interface Span {
  kind: SpanKind;
  name: string;
  /** SQL without its values, or a URL without its secrets. */
  detail?: string;
  /** Since the request arrived. */
  start_ms: number;
  duration_ms: number;
  /** The script was stopped in it. */
  unfinished?: true;
  /** A database call that threw or returned false, or a transfer with an error or a status of 400 or more. */
  failed?: true;
  /** The code of the database's exception, or curl's error number. */
  error_code?: string;
  /** Of a transfer's last request, if it was redirected. */
  method?: string;
  status?: number;
  database?: Database;
}

export interface TraceError {
  /** Such as "Warning", or the class of an exception that was caught. */
  level: string;
  message: string;
  /** FILE:LINE */
  place: string;
  at_ms: number;
}

export interface StackFrame {
  function?: string;
  file?: string;
  line?: number;
}

export interface TraceSummary {
  id: string;
  /** Counts up as traces are kept. */
  sequence: number;
  time: string;
  method: string;
  host: string;
  url: string;
  /** 499 if the client left first, and 0 if the process died. */
  status: number;
  duration_ms: number;
  failed: boolean;
  /** The gravest. */
  error?: string;
}

export interface Trace extends TraceSummary {
  trace_id: string;
  /** As the client sees it, if a trusted proxy tells. */
  scheme: 'http' | 'https';
  http_version?: string;
  /** From `traceparent`. */
  parent?: { id: string; sampled: boolean; state?: string };
  request_id?: string;
  pool?: string;
  phases: { receiving_ms: number; queue_ms: number; php_ms: number; sending_ms: number };
  peak_memory: number;
  /** Of all calls, also those that `spans` has no room for. */
  calls: Partial<Record<SpanKind, { count: number; duration_ms: number }>>;
  spans: Span[];
  errors: TraceError[];
  stack?: { at_ms: number; frames: StackFrame[] };
}

export interface Thread {
  /** The kernel's. */
  id: number;
  pid: number;
  pool: string;
  worker: boolean;
  state: 'idle' | 'busy' | 'booting' | 'finishing';
  method?: string;
  url?: string;
  for_ms?: number;
  requests: number;
  /** The peak of its latest request. */
  memory: number;
  /** Once it is slow. */
  stack?: StackFrame[];
}

export interface Load {
  busy: number;
  idle: number;
  queued: number;
}

export interface PoolStatus extends Load {
  name: string;
}

/** One second. Latencies are PHP's requests', and null without any. */
export interface Sample extends Load {
  time: number;
  requests: number;
  failures: number;
  p50_ms: number | null;
  p99_ms: number | null;
}

export interface OpcacheStatus {
  used: number;
  free: number;
  wasted: number;
  scripts: number;
}

/** The features add fields of their own. */
export interface Status extends Load {
  version: string;
  host: string;
  pid: number;
  url: string;
  uptime_s: number;
  processes: { pid: number; draining: boolean; answers: boolean; memory?: number }[];
  pools: PoolStatus[];
  requests: number;
  /** Over the last 10 s. */
  requests_per_s: number;
  /** Over the last minute. */
  p50_ms: number | null;
  p99_ms: number | null;
  failures_last_minute: number;
  reloads: number;
  crashes: number;
  opcache: OpcacheStatus | null;
}
