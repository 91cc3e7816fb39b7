// What the Node API answers about the database. docs/node-api.md describes it, and later releases may only add to it.

export interface PoolFigures {
  lent: number;
  idle: number;
  resetting: number;
  /** Clients. */
  waiting: number;
  /** These two are since the start. */
  opened: number;
  reused: number;
}

export interface ServerStatus extends PoolFigures {
  /** HOST:PORT, or a socket's path. */
  address: string;
  role: 'primary' | 'replica';
  state: 'up' | 'down' | 'lagging';
  reason?: string;
  /** A replica has all that was committed this long ago. */
  lag_ms?: number;
  max: number;
  queries: number;
}

export interface DatabaseStatus {
  kind: 'mysql' | 'postgres';
  listen: string;
  clients: number;
  /** These are since the start. */
  sessions: number;
  refused: { login: number; exhausted: number; unreachable: number };
  queries: number;
  query_ms: number;
  errors: number;
  slow: number;
  servers: ServerStatus[];
}

export interface Digest {
  id: string;
  /** Without its values. */
  sql: string;
  count: number;
  errors: number;
  total_ms: number;
  mean_ms: number;
  worst_ms: number;
  first_seen: string;
  last_seen: string;
}

export interface SlowQuery {
  time: string;
  digest: string;
  sql: string;
  duration_ms: number;
  failed: boolean;
  server: string;
  /** If it was asked for: the plan, or why there is none. */
  plan?: Table;
  no_plan?: string;
}

export interface Table {
  columns: string[];
  rows: (string | null)[][];
}

export const SORTS = ['total', 'mean', 'worst', 'count', 'errors', 'time'] as const;

export interface Listing {
  sort: (typeof SORTS)[number];
  limit: number;
  sinceMs: number | undefined;
}

/** What the supervisor asks the proxy's process. */
export type Question =
  | { about: 'status' | 'drain' | 'reset' }
  | { about: 'digests'; listing: Listing }
  | { about: 'digest'; id: string }
  | { about: 'slow'; listing: Listing; explain: boolean };

export interface Answers {
  status: DatabaseStatus;
  drain: { drained: number };
  reset: { ok: true };
  digests: Digest[];
  digest: (Digest & { slow: SlowQuery[] }) | null;
  slow: SlowQuery[];
}
