import type { Labels, Metric, MetricValues, StatusLine } from '../../server/status-report.js';
import { serverText } from './format.js';
import type { DatabaseStatus, ServerStatus } from './proxy/types.js';

interface Status {
  /** Null with no proxy, or while its process is being replaced. */
  database: DatabaseStatus | null;
}

export const whenOff: Status = { database: null };
export const hasPanel = true;

export function statusLines({ database }: Status): StatusLine[] {
  return (database?.servers ?? []).map((one) => [
    'database',
    `${one.address}, ${serverText(one)}, ${one.lent} of ${one.max} connections lent, ${one.waiting} waiting`,
  ]);
}

export function metrics({ database }: Status): Metric[] {
  if (!database) return [];
  const each = (value: (one: ServerStatus) => number | undefined, labels: Labels = {}): MetricValues =>
    database.servers.map((one) => [{ server: one.address, role: one.role, ...labels }, value(one)]);
  const states = (['lent', 'idle', 'resetting'] as const).flatMap((state) => each((one) => one[state], { state }));
  return [
    ['db_up', 'Whether the proxy uses a server.', each(({ state }) => Number(state === 'up'))],
    ['db_replica_lag_seconds', 'At most.', each(({ lag_ms }) => lag_ms && lag_ms / 1000)],
    ['db_connections', 'In the pool.', states],
    ['db_waiting_clients', 'Clients that wait for one.', each(({ waiting }) => waiting)],
    ['db_connections_opened_total', 'Connections that have been opened.', each(({ opened }) => opened)],
    ['db_queries_total', 'Statements that have been answered.', each(({ queries }) => queries)],
    ['db_query_seconds_total', 'Time in them.', database.query_ms / 1000],
    ['db_query_errors_total', 'Those that have failed.', database.errors],
    ['db_slow_queries_total', 'Those that were slow.', database.slow],
    ['db_sessions_total', 'Clients that have logged in.', database.sessions],
    [
      'db_refused_clients_total',
      'Clients that the proxy has refused.',
      Object.entries(database.refused).map(([reason, count]) => [{ reason }, count]),
    ],
  ];
}
