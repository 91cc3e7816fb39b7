// The figures in Prometheus's format. Loaded at the first scrape. docs/metrics.md lists them.

import { type Metric as Collector, Counter, Gauge, Registry } from 'prom-client';
import type { Labels, Metric, MetricValues } from '../../server/status-report.js';
import { BOUNDS_MS } from './histogram.js';
import type { Monitor } from './monitor.js';
import { type CounterName, NO_POOL, type Tally } from './protocol.js';
import type { Status } from './types.js';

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

export async function metricsText(
  monitor: Monitor,
  status: Status,
  ofFeatures: Metric[],
): Promise<{ type: string; text: string }> {
  const registry = new Registry();
  const add = (name: string, help: string, given: MetricValues | number | undefined): void => {
    const values: MetricValues = Array.isArray(given) ? given : [[{}, given]];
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
  const { pools, opcache, processes } = status;
  const tallies = [...monitor.tallies.values()];

  add('build_info', 'The version, as a label.', [[{ version: status.version }, 1]]);
  add('start_time_seconds', 'When the server started.', Math.round(performance.timeOrigin / 1000));
  add(
    'requests_total',
    'Requests that have ended.',
    tallies.flatMap(({ pool, requests }) =>
      Object.entries(requests).map(([code, count]): MetricValues[0] => [{ pool, code }, count]),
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
      ({ name: pool, busy, idle }): MetricValues => [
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
  for (const metric of ofFeatures) add(...metric);
  return { type: registry.contentType, text: await registry.metrics() };
}

/** The library's own takes values one by one. A registry needs no more of a metric than this. */
function histogram(title: string, help: string, tallies: Tally[], part: 'duration' | 'queue'): Collector {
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
  return { ...described, get: async () => described } as unknown as Collector;
}
