import { basename } from 'node:path';
import { UserError } from '../../base/errors.js';
import type { Logger } from '../../base/logging/logger.js';
import { phpSettings, siteRoot } from '../../config/derived.js';
import type { Config } from '../../config/load.js';
import { cpuCount } from '../../config/resources.js';
import type { Deadlines } from '../../engine/deadlines.js';
import { Engine } from '../../engine/engine.js';
import { createHost, type Host } from '../../engine/host-calls.js';
import { CHECK_EVERY_MS, startWatchdog } from '../../engine/watchdog.js';
import type { Extensions } from '../../features/extensions/extensions.js';
import type { Https } from '../../features/https/serving.js';
import { storeOf } from '../../features/kv/location.js';
import type { PhpOperations } from '../../features/kv/php-operations.js';
import { openStore } from '../../features/kv/serving.js';
import type { Realtime } from '../../features/mercure/serving.js';
import { hotReloadUrl, hubSettings, NO_HUB } from '../../features/mercure/settings.js';
import type { Observer } from '../../features/observability/observer.js';
import type { RateLimit, Spent } from '../../features/rate-limit/rate-limit.js';
import { webSocketFunctions } from '../../features/websocket/operations.js';
import { NO_WEBSOCKETS } from '../../features/websocket/settings.js';
import type { WebSockets } from '../../features/websocket/websockets.js';
import { HttpServer } from '../../http/connections/http-server.js';
import { Refusals } from '../../http/connections/refusals.js';
import { type SocketHandle, socketOf, stopReading } from '../../http/connections/socket-handles.js';
import { Site } from '../../http/routing/site.js';
import {
  type Answers,
  FIRST_LISTENER_FD,
  type Question,
  SCOREBOARD_FD,
  STARTUP_LOG_FD,
  type Start,
  type ToServing,
} from '../messages.js';
import { createHandler } from './handler.js';
import type { Optional } from './optional.js';
import { Pools } from './pools.js';
import type { Prepared } from './preparation.js';
import { Relay, tell } from './to-supervisor.js';

/** What a serving process does: HTTP on the event loop, PHP on its threads. */
export class Serving {
  private readonly engine: Engine;
  private readonly pools: Pools;
  private readonly server: HttpServer;
  private readonly deadlines: Deadlines;
  private readonly realtime: Realtime | undefined;
  private readonly https: Https | undefined;
  private readonly rateLimit: RateLimit | undefined;
  private readonly websockets: WebSockets | undefined;
  private readonly extensions: Extensions | undefined;
  private readonly onRedis: PhpOperations | undefined;
  private readonly observer: Observer | undefined;
  private readonly relay = new Relay();
  private readonly optional: Optional;
  private readonly listeners: number;
  private hasBooted = false;
  private state: 'standing-by' | 'accepting' | 'replaced' | 'stopping' = 'standing-by';

  constructor(
    { config, patient, bus, listeners, tls, operations }: Start,
    { optional, ownFiles, log, declared }: Prepared,
  ) {
    this.optional = optional;
    this.listeners = listeners;
    const { proxies, vulcain } = optional;
    const sites = config.sites.map((site) => new Site(site, siteRoot(config, site), ownFiles));
    for (const site of sites) site.withhold(declared.flatMap(({ workers }) => workers.map(({ file }) => file)));
    const hub = hubSettings(config);
    this.realtime = optional.realtime && hub && bus && new optional.realtime.Realtime(config, hub, bus, tell, log);
    this.websockets = optional.websockets && new optional.websockets.WebSockets(config, sites, this.relay.send);
    this.extensions =
      optional.extensions &&
      new optional.extensions.Extensions(declared, {
        maxBodySize: config.server.max_body_size,
        startWorker: (spec) => this.pools.add(spec),
        report: (extension, text) => log.error({ extension }, text),
      });
    const store = storeOf(config);
    this.onRedis = optional.cluster && store.kind === 'redis' ? new optional.cluster.PhpOperations(store) : undefined;
    const engine = this.startEngine(config, log);
    if (store.kind !== 'redis') openStore(engine, store, log);
    this.engine = engine;
    this.pools = new Pools(config, patient, sites, engine, log);
    for (const site of sites) {
      for (const one of site.config.websockets) {
        const name = `${one.worker.name ?? basename(one.worker.file)} on ${one.path}`;
        this.websockets?.addEndpoint(site, { config: one, worker: this.pools.addToSite(site, one.worker, name) });
      }
    }

    const share = config.server.processes > 1 ? (spent: Spent) => void tell({ type: 'spent', spent }) : undefined;
    this.rateLimit = optional.rateLimit && new optional.rateLimit.RateLimit(config.rate_limit, share);
    const { cluster } = optional;
    const shared =
      cluster && this.onRedis && config.tls.auto ? new cluster.RedisCertificates(this.onRedis.link) : undefined;
    this.https = optional.https && tls && new optional.https.Https(tls.state, tls.port, shared);
    this.observer =
      optional.observer && new optional.observer.Observer(engine, config, (report) => tell({ type: 'report', report }));
    const { pools, https, rateLimit, realtime, websockets, observer } = this;
    const parts = {
      engine,
      pools,
      log,
      https,
      rateLimit,
      realtime,
      websockets,
      observer,
      proxies,
      vulcain,
      operations,
    };
    const refusals = new Refusals(log);
    const handler = createHandler(config, { ...parts, refusals, whyNotReady: () => this.whyNotReady() });
    this.server = new HttpServer(handler, log, refusals, config.server.keep_alive_timeout);
    https?.attach(this.server);
    websockets?.attach(this.server);

    const limits = {
      requestTimeoutMs: config.server.request_timeout,
      queueTimeoutMs: config.server.queue_timeout,
      cpus: Math.ceil(cpuCount() / config.server.processes),
      onStuck: (script: object): void => {
        log.error(script, 'A script cannot be interrupted, so its process will be replaced.');
        void tell({ type: 'replace-me', reason: 'a thread is stuck', urgent: true });
      },
    };
    this.deadlines = startWatchdog(engine, limits, log).deadlines;
  }

  /** Rejects if an extension cannot start, or a worker cannot boot. */
  async boot(): Promise<void> {
    await this.extensions?.start();
    await this.pools.started();
    this.hasBooted = true;
    await tell({ type: 'booted', summary: this.pools.summary });
  }

  receive(message: ToServing, handle: SocketHandle | undefined): void {
    switch (message.type) {
      case 'accept':
        if (this.state !== 'standing-by') break;
        this.state = 'accepting';
        for (let i = 0; i < this.listeners; i++) this.server.listen(FIRST_LISTENER_FD + i);
        break;
      case 'connection':
        if (handle) this.server.adopt(socketOf(handle), 'handed-over');
        break;
      case 'hold':
        this.engine.hold();
        break;
      case 'restart':
        this.engine.restart(message.keepDependencies);
        this.pools.onRestart();
        void tell({ type: 'restarted' });
        break;
      case 'reset-done':
        this.engine.finishReset(message.ticket);
        break;
      case 'bus':
        this.realtime?.bus.receive(message);
        break;
      case 'tls':
        this.https?.update(message.state);
        void tell({ type: 'tls-updated' });
        break;
      case 'spent':
        this.rateLimit?.absorb(message.spent);
        break;
      case 'relayed':
        this.relay.settle(message.ticket, message.outcomes);
        break;
      case 'question':
        void this.answer(message.ticket, message.question);
        break;
      case 'drain':
        void this.drain(message.handOver);
    }
  }

  onOrphaned(): void {
    this.realtime?.bus.close();
    this.relay.close();
    void this.drain(false);
  }

  private startEngine(config: Config, log: Logger): Engine {
    const settings = phpSettings(config);
    if (config.hot_reload.enabled) settings.env = { ...settings.env, FRANKENPHP_HOT_RELOAD: hotReloadUrl(config) };
    const files = { scoreboardFd: SCOREBOARD_FD, startupLogFd: STARTUP_LOG_FD };
    const engine = new Engine(settings, files, {
      host: this.createHost(),
      manifest: this.extensions?.manifest,
      observing: this.optional.observer && (config.observability.traces ? 'spans' : 'usage'),
      onLog: (level, message, sink, context) => log[level]({ source: 'php', ...sink?.describe(), context }, message),
      onCodeReset: (ticket) => void tell({ type: 'reset', ticket }),
      onOpcacheFull: () => void tell({ type: 'replace-me', reason: 'OPcache is full', urgent: false }),
    });
    if (config.hot_reload.enabled) engine.recordWrites();
    return engine;
  }

  private createHost(): Host {
    const lacking = (reason: string) => (): Promise<never> => Promise.reject(new UserError(reason));
    const functions = {
      ...(this.onRedis && { '!kv': this.onRedis.run }),
      mercure_publish: this.realtime?.publish ?? lacking(NO_HUB),
      ...(this.websockets?.functions ?? webSocketFunctions(lacking(NO_WEBSOCKETS))),
    };
    return createHost(functions, this.extensions);
  }

  private async answer(ticket: number, question: Question): Promise<void> {
    const answer = await this.answerTo(question);
    if (answer !== undefined) await tell({ type: 'answer', ticket, answer });
  }

  private answerTo(question: Question): Answers[keyof Answers] | Promise<Answers['boot']> | undefined {
    if (question.about === 'boot') return this.pools.rebooted();
    if (question.about === 'inspection') return this.observer?.inspect(question.withStacks);
    if (question.about === 'thread') return this.observer?.restartThread(question.id);
    if (question.about === 'websocket') return this.websockets?.executeRelayed(question.command) ?? { count: 0 };
    return this.optional.realtime?.findOwnWrites(this.engine, question.paths);
  }

  /** Ends this process once its requests have been answered. */
  private async drain(handOver: boolean): Promise<void> {
    const draining = this.state === 'replaced' || this.state === 'stopping';
    if (this.state !== 'stopping') this.state = handOver ? 'replaced' : 'stopping';
    if (draining) return;

    const { swept, closed } = this.server.drain(async (socket) => {
      if (this.state === 'replaced') await tell({ type: 'connection' }, stopReading(socket));
    });
    this.realtime?.hub.drain();
    const lastEvents = this.websockets?.drain(handOver);
    await swept;
    await tell({ type: 'draining' });
    await closed;
    await lastEvents;
    // exit() would run library destructors under the feet of a thread that is stuck.
    let checks = 0;
    setInterval(() => {
      checks = this.deadlines.onlyStuckThreadsRun ? checks + 1 : 0;
      if (checks === 3) void tell({ type: 'kill-me' });
    }, CHECK_EVERY_MS);
    await this.observer?.report();
    await this.pools.stop();
    await this.extensions?.stop();
    await this.observer?.report();
    process.exit(0);
  }

  private whyNotReady(): string | undefined {
    if (this.state === 'stopping') return 'The server is stopping.';
    if (!this.pools.ready) return 'A worker has not booted.';
    return this.hasBooted ? undefined : 'An extension has not started.';
  }
}
