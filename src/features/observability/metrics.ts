// The figures in Prometheus's format. Loaded at the first scrape. docs/metrics.md lists them.
import { Counter, Gauge, type Metric, Registry } from 'prom-client';
import type { DatabaseStatus, ServerStatus } from '../database/proxy/types.js';
import { BOUNDS_MS } from './histogram.js';
import type { Monitor } from './monitor.js';
import { type CounterName, NO_POOL, type Tally } from './report.js';
import type { Status } from './types.js';

type Labels = Record<string, string>;
type Values = [Labels, number | undefined][];

const COUNTERS: Record<CounterName, [help: string, label?: string]> = {
  calls: ['Calls that scripts have made, by the kind of span.', 'kind'],
  call_seconds: ['Time in those calls.', 'kind'],
  worker_restarts: ['Worker scripts that have ended after booting.', 'pool'],
  worker_boot_failures: ['Worker scripts that have failed to boot.', 'pool'],
  opcache_hits: ['Scripts that were found in OPcache.'],
  opcache_misses: ['Scripts that had to be compiled.'],
  reloads: ['Reloads.', 'result'],
  process_replacements: ['Serving processes that have asked to be replaced.'],
  process_crashes: ['Serving processes that have died.'],
};

export async function metricsText(monitor: Monitor, status: Status): Promise<{ type: string; text: string }> {
  const registry = new Registry();
  const add = (name: string, help: string, given: Values | number | undefined): void => {
    const values: Values = Array.isArray(given) ? given : [[{}, given]];
    const known = values.filter((one): one is [Labels, number] => one[1] !== undefined);
    if (known.length === 0) return;
    const options = {
      name: `ephpm_${name}`,
      help,
      labelNames: Object.keys(known[0]?.[0] ?? {}),
      registers: [registry],
    };
    const metric = name.endsWith('_total') ? new Counter(options) : new Gauge(options);
    for (const [labels, value] of known) metric.inc(labels, value);
  };
  const { pools, opcache, kv, processes, certificates } = status;
  const tallies = [...monitor.tallies.values()];

  add('build_info', 'The version, as a label.', [[{ version: status.version }, 1]]);
  add('start_time_seconds', 'When the server started.', Math.round(performance.timeOrigin / 1000));
  add(
    'requests_total',
    'Requests that have ended.',
    tallies.flatMap(({ pool, requests }) =>
      Object.entries(requests).map(([code, count]): Values[0] => [{ pool, code }, count]),
    ),
  );
  registry.registerMetric(
    histogram('request_duration', 'From the headers of a request to the end of its response.', tallies, 'duration'),
  );
  registry.registerMetric(
    histogram(
      'queue_duration',
      'Waiting for a thread.',
      tallies.filter(({ pool }) => pool !== NO_POOL),
      'queue',
    ),
  );
  add(
    'threads',
    'PHP threads.',
    pools.flatMap(
      ({ name: pool, busy, idle }): Values => [
        [{ pool, state: 'busy' }, busy],
        [{ pool, state: 'idle' }, idle],
      ],
    ),
  );
  add(
    'queued_requests',
    'Requests that wait for a thread.',
    pools.map(({ name: pool, queued }) => [{ pool }, queued]),
  );
  for (const [name, [help, label]] of Object.entries(COUNTERS)) {
    const byLabel = [...(monitor.counters.get(name as CounterName) ?? [])];
    add(
      `${name}_total`,
      help,
      byLabel.map(([value, count]) => [label ? { [label]: value } : {}, count]),
    );
  }
  add('processes', 'Serving processes, with those that are draining.', processes.length);
  add(
    'resident_memory_bytes',
    'Of all serving processes.',
    processes.reduce((sum, { memory = 0 }) => sum + memory, 0),
  );
  add(
    'opcache_memory_bytes',
    "OPcache's memory.",
    (['used', 'free', 'wasted'] as const).map((state) => [{ state }, opcache?.[state]]),
  );
  add('opcache_scripts', 'Scripts in OPcache.', opcache?.scripts);
  add('kv_keys', 'Keys in the local KV store.', kv.keys);
  add('kv_used_bytes', 'What they count towards the limit.', kv.used);
  add('kv_limit_bytes', 'That limit.', kv.limit);
  add('kv_evicted_keys_total', 'Keys that were removed to make room.', kv.evicted);
  add('kv_expired_keys_total', 'Keys that were freed after their expiry.', kv.expired);
  add(
    'redis_up',
    "Whether the cluster's Redis is connected.",
    kv.connected === undefined ? undefined : Number(kv.connected),
  );
  const expiries = new Map(
    certificates
      .toReversed()
      .map(({ names, expires, issued }) => [names[0] ?? '', issued ? Date.parse(expires) / 1000 : 0]),
  );
  add(
    'certificate_expiry_timestamp_seconds',
    '0 until it has been issued.',
    [...expiries].map(([name, time]) => [{ name }, time]),
  );
  if (status.database) for (const metric of databaseMetrics(status.database)) add(...metric);
  return { type: registry.contentType, text: await registry.metrics() };
}

function databaseMetrics(database: DatabaseStatus): [name: string, help: string, values: Values | number][] {
  const each = (value: (one: ServerStatus) => number | undefined, labels: Labels = {}): Values =>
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

/** The library's own takes values one by one. A registry needs no more of a metric than this. */
function histogram(title: string, help: string, tallies: Tally[], part: 'duration' | 'queue'): Metric {
  const name = `ephpm_${title}_seconds`;
  const values = tallies.flatMap(({ pool, [part]: { counts, sumMs } }) => {
    let total = 0;
    const buckets = counts.flatMap((count, at) => {
      total += count;
      const bound = BOUNDS_MS[at];
      const isShown = bound === undefined || (bound >= 1 && /^(1|2\.?5|5)0*$/.test(String(bound)));
      return isShown
        ? { metricName: `${name}_bucket`, labels: { pool, le: bound ? bound / 1000 : '+Inf' }, value: total }
        : [];
    });
    const totals = { sum: sumMs / 1000, count: total };
    return [
      ...buckets,
      ...Object.entries(totals).map(([end, value]) => ({ metricName: `${name}_${end}`, labels: { pool }, value })),
    ];
  });
  const described = { name, help, type: 'histogram', values };
  return { ...described, get: async () => described } as unknown as Metric;
}
