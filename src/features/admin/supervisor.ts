// The supervisor's Node API, dashboard and export of traces. Loaded only if one of them is on.
import type { Server } from 'node:http';
import { hostname } from 'node:os';
import { errorMessage, UserError } from '../../base/errors.js';
import { tokenFile } from '../../base/state-dir.js';
import { version } from '../../base/version.js';
import { effectiveConfig } from '../../config/effective.js';
import type { Fleet } from '../../server/supervisor/fleet.js';
import type { Listener } from '../../server/supervisor/listener.js';
import type { Setup } from '../../server/supervisor/setup.js';
import type { Sides } from '../../server/supervisor/sides.js';
import { type AskProxy, databaseRoutes } from '../database/node-api.js';
import { storeOf } from '../kv/location.js';
import type { Monitor } from '../observability/monitor.js';
import type { Otlp } from '../observability/otlp.js';
import type { Inspection } from '../observability/report.js';
import type { OpcacheStatus } from '../observability/types.js';
import { apiRoutes, type Node } from './api.js';
import { type Routes, serveGuarded } from './guarded-server.js';
import { newToken, storedToken } from './token.js';

const INSPECT_TIMEOUT_MS = 2000;
const BOOT_TIMEOUT_MS = 120_000;

export interface Overseen {
  url: string;
  fleet: Fleet;
  monitor: Monitor;
  database: Sides['database'];
  reload(): Promise<void>;
}

export class Oversight implements Node {
  readonly monitor: Monitor;
  /** Never the stored one, unless that can be read. */
  token = newToken();
  private readonly server: Server | undefined;
  private readonly askProxy: AskProxy | undefined;
  private dashboard: Routes | undefined;
  private otlp: Otlp | undefined;
  /** Callers that come together share one. */
  private readonly inspecting = new Map<boolean, ReturnType<Node['inspect']>>();
  /** Stands while no process answers. Counters that fell to zero would be counted again. */
  private kvUsage: Inspection['kv'];

  constructor(
    private setup: Setup,
    private readonly overseen: Overseen,
    private readonly listener: Listener | undefined,
  ) {
    this.monitor = overseen.monitor;
    const { database } = overseen;
    this.askProxy = database && (((question) => database.ask(question)) as AskProxy);
    const [api, db] = [apiRoutes(this), databaseRoutes(this.askProxy)];
    const routes: Routes = async (method, url) =>
      (await api(method, url)) ?? (await db(method, url)) ?? this.dashboard?.(method, url);
    this.server = listener && serveGuarded(listener.fd, () => this.token, routes);
  }

  get url(): string | undefined {
    return this.listener?.url;
  }

  /** Call it at the start, and after each reload. */
  async update(setup: Setup): Promise<void> {
    this.setup = setup;
    const { url } = this;
    const { node_api: api, observability } = setup.config;
    try {
      if (url) this.token = api.secret ?? storedToken();
    } catch (error) {
      this.token = newToken();
      setup.log.warn(
        `Only local commands can use the Node API, since ${tokenFile()} cannot be used: ${errorMessage(error)}. Set node_api.secret.`,
      );
    }
    this.dashboard = url && api.dashboard ? await this.openDashboard(url) : undefined;
    const endpoint = observability.otlp_endpoint;
    if (endpoint === this.otlp?.endpoint) return;
    void this.otlp?.close();
    this.otlp = endpoint
      ? new (await import('../observability/otlp.js')).Otlp(endpoint, () => this.setup.log)
      : undefined;
    this.monitor.exporter = this.otlp;
  }

  async close(): Promise<void> {
    // The server owns the descriptor by now.
    this.server?.close();
    this.listener?.unlink?.();
    await this.otlp?.close();
  }

  readonly inspect: Node['inspect'] = (withStacks = false) => {
    const { inspecting } = this;
    const shared =
      inspecting.get(withStacks) ?? this.inspectNow(withStacks).finally(() => inspecting.delete(withStacks));
    inspecting.set(withStacks, shared);
    return shared;
  };

  config(): object {
    return effectiveConfig(this.setup.config);
  }

  reload(): Promise<void> {
    return this.overseen.reload();
  }

  async restartWorkers(id: number | undefined): Promise<boolean> {
    const { fleet } = this.overseen;
    if (id !== undefined) return (await fleet.askAll({ about: 'thread', id }, INSPECT_TIMEOUT_MS)).includes(true);
    this.setup.log.info('Restarting the workers, as asked through the Node API');
    await fleet.restart();
    const answers = await fleet.askAll({ about: 'boot' }, BOOT_TIMEOUT_MS);
    const fault = answers.flatMap(({ faults }) => faults)[0];
    if (fault) throw new UserError(fault);
    if (answers.length < this.setup.config.server.processes)
      throw new UserError('Not every serving process has booted its workers. The log has more.');
    return true;
  }

  private async openDashboard(url: string): Promise<Routes> {
    const [{ dashboardRoutes }, { NodeClient }, { WatchedNode }] = await Promise.all([
      import('./dashboard.js'),
      import('./client.js'),
      import('./watched-node.js'),
    ]);
    const { config, log } = this.setup;
    const password = config.node_api.secret ? 'node_api.secret' : `the token in ${tokenFile()}`;
    if (!this.dashboard) log.info(`The dashboard is at ${url}. Sign in with any name, and ${password}.`);
    return dashboardRoutes([new WatchedNode(new NodeClient(url, () => this.token))]);
  }

  private async inspectNow(withStacks: boolean): ReturnType<Node['inspect']> {
    const [all, database = null] = await Promise.all([
      this.overseen.fleet.inspect(INSPECT_TIMEOUT_MS, withStacks),
      this.askProxy?.({ about: 'status' }).catch(() => null),
    ]);
    const { config, cluster, certificates } = this.setup;
    const store = storeOf(config);
    const caches = all.flatMap(({ seen, draining }) => (!draining && seen?.opcache) || []);
    const total = (part: keyof OpcacheStatus): number => caches.reduce((sum, cache) => sum + cache[part], 0);
    if (all.some(({ seen }) => seen)) this.kvUsage = all.find(({ seen }) => seen?.kv)?.seen?.kv;
    const kv =
      store.kind === 'redis'
        ? { connected: cluster?.isConnected ?? false }
        : (this.kvUsage ?? { keys: 0, used: 0, limit: store.limit, evicted: 0, expired: 0 });
    const status = {
      version,
      host: hostname(),
      pid: process.pid,
      url: this.overseen.url,
      uptime_s: Math.floor(process.uptime()),
      ...this.monitor.figures,
      processes: all.map(({ pid, draining, seen }) => ({
        pid,
        draining,
        answers: seen !== undefined,
        ...(seen && { memory: seen.memory }),
      })),
      opcache:
        caches.length > 0
          ? { used: total('used'), free: total('free'), wasted: total('wasted'), scripts: total('scripts') }
          : null,
      kv: { store: store.kind, ...kv },
      certificates: certificates?.summary ?? [],
      database,
    };
    const threads = all.flatMap(({ seen }) => seen?.threads ?? []);
    return { status, threads: threads.sort((a, b) => a.pool.localeCompare(b.pool) || a.id - b.id) };
  }
}
