import { hostname } from 'node:os';
import { version } from '../../base/version.js';
import { reportsOf } from '../../server/status-report.js';
import type { Child, Ending, SupervisorContext, SupervisorPart } from '../../server/supervisor/part.js';
import { Monitor } from './monitor.js';
import type { Otlp } from './otlp.js';
import type { Count, ObservabilityProtocol, Report } from './protocol.js';
import type { ObservabilityConfig } from './settings.js';
import type { OpcacheStatus, Status, Thread } from './types.js';

const INSPECT_TIMEOUT_MS = 2000;
const COUNTS = {
  reloaded: ['reloads', 'ok', 1],
  'reload-failed': ['reloads', 'failed', 1],
  replacing: ['process_replacements', '', 1],
} satisfies Record<string, Count>;

type Context = SupervisorContext<ObservabilityConfig, ObservabilityProtocol>;
type Snapshot = { status: Status; threads: Thread[] };

export function supervise(context: Context, earlier?: Observability): Observability {
  return new Observability(context, earlier);
}

export class Observability implements SupervisorPart<ObservabilityProtocol> {
  readonly monitor: Monitor;
  private otlp: Otlp | undefined;
  /** Callers that come together share one. */
  private readonly inspecting = new Map<boolean, Promise<Snapshot>>();

  constructor(
    private readonly context: Context,
    earlier: Observability | undefined,
  ) {
    this.monitor = earlier?.monitor ?? new Monitor(context.server.scheme);
    this.otlp = earlier?.otlp;
  }

  readonly answers = { report: (report: Report, from: Child): void => this.monitor.absorb(from, report, from.role) };

  async start(): Promise<void> {
    const { config, server } = this.context;
    const endpoint = config.observability.otlp_endpoint;
    if (endpoint === this.otlp?.endpoint) return;
    void this.otlp?.close();
    this.otlp = endpoint ? new (await import('./otlp.js')).Otlp(endpoint, () => server.log) : undefined;
    this.monitor.exporter = this.otlp;
  }

  async stop(): Promise<void> {
    await this.otlp?.close();
  }

  onEvent(event: keyof typeof COUNTS): void {
    this.monitor.count(COUNTS[event]);
  }

  onChildEnded(child: Child, { how, expected, running }: Ending): void {
    this.monitor.onEnded(child, expected ? undefined : how, running);
  }

  /** Each process reports first, so the monitor's figures and traces are as fresh as the result. */
  inspect(withStacks = false): Promise<Snapshot> {
    const { inspecting } = this;
    const shared =
      inspecting.get(withStacks) ?? this.inspectNow(withStacks).finally(() => inspecting.delete(withStacks));
    inspecting.set(withStacks, shared);
    return shared;
  }

  /** In Prometheus's format. */
  async metrics(): Promise<{ type: string; text: string }> {
    const { metricsText } = await import('./metrics.js');
    const [{ status }, reports] = await Promise.all([this.inspect(), reportsOf(this.context.features)]);
    return metricsText(
      this.monitor,
      status,
      reports.flatMap((report) => report.metrics(status)),
    );
  }

  /** False if no worker has that thread. */
  async restartThread(id: number): Promise<boolean> {
    const { server, channel } = this.context;
    return (
      await channel.ask(server.children('member', 'successor'), 'restartThread', id, INSPECT_TIMEOUT_MS)
    ).includes(true);
  }

  private async inspectNow(withStacks: boolean): Promise<Snapshot> {
    const { server, channel, features } = this.context;
    const children = server.children('member', 'retiree');
    const processes = children.map(({ pid = 0, role }) => ({ pid, draining: role === 'retiree' }));
    const [seen, ofFeatures, reports] = await Promise.all([
      channel.ask(children, 'inspect', withStacks, INSPECT_TIMEOUT_MS),
      server.featureStatus(),
      reportsOf(features),
    ]);
    const caches = seen.flatMap((one, i) => (!processes[i]?.draining && one?.opcache) || []);
    const total = (part: keyof OpcacheStatus): number => caches.reduce((sum, cache) => sum + cache[part], 0);
    const status: Status = {
      version,
      host: hostname(),
      pid: process.pid,
      url: server.url,
      uptime_s: Math.floor(process.uptime()),
      ...this.monitor.figures,
      processes: processes.map((one, i) => ({
        ...one,
        answers: seen[i] !== undefined,
        ...(seen[i] && { memory: seen[i].memory }),
      })),
      opcache:
        caches.length > 0
          ? { used: total('used'), free: total('free'), wasted: total('wasted'), scripts: total('scripts') }
          : null,
    };
    Object.assign(status, ...reports.map(({ whenOff }) => whenOff), ofFeatures);
    const threads = seen.flatMap((one) => one?.threads ?? []);
    return { status, threads: threads.sort((a, b) => a.pool.localeCompare(b.pool) || a.id - b.id) };
  }
}
