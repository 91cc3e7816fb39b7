import { phpSettings, servedPaths, siteRoot } from '../config/derived.js';
import { hotReloadUrl, hubSettings, NO_HUB } from '../config/hub.js';
import { cpuCount } from '../config/resources.js';
import { preloadEngine } from '../engine/addon.js';
import { Engine } from '../engine/engine.js';
import { system } from '../engine/system.js';
import { UserError } from '../errors.js';
import { HttpServer } from '../http/http-server.js';
import { OwnFiles } from '../http/own-files.js';
import type { RateLimit, Spent } from '../http/rate-limit.js';
import { Site } from '../http/site.js';
import { type SocketHandle, socketOf, stopReading } from '../http/socket-handles.js';
import { createLogger } from '../logging/logger.js';
import {
  FIRST_LISTENER_FD,
  type FromServing,
  type Question,
  SCOREBOARD_FD,
  type Start,
  type ToServing,
} from '../supervisor/messages.js';
import { Capacity } from './capacity.js';
import { Deadlines } from './deadlines.js';
import { createHandler } from './handler.js';
import type { Https } from './https.js';
import type { Optional } from './optional.js';
import { Pools } from './pools.js';
import { dropPrivileges } from './privileges.js';
import type { Realtime } from './realtime.js';

const CHECK_EVERY_MS = 50;

/** Resolves when the message has gone, or cannot go. */
export function tell(message: FromServing, handle?: SocketHandle): Promise<unknown> {
  return new Promise((resolve) => process.send?.(message, handle, {}, resolve));
}

/** What a serving process does: HTTP on the event loop, PHP on its threads. */
export class Serving {
  private readonly engine: Engine;
  private readonly pools: Pools;
  private readonly server: HttpServer;
  private readonly deadlines: Deadlines;
  private readonly realtime: Realtime | undefined;
  private readonly https: Https | undefined;
  private readonly rateLimit: RateLimit | undefined;
  private readonly listeners: number;
  private state: 'standing-by' | 'accepting' | 'replaced' | 'stopping' = 'standing-by';

  constructor(
    { config, account, patient, bus, listeners, tls }: Start,
    private readonly optional: Optional,
  ) {
    this.listeners = listeners;
    // Before the rights go that it takes to find where they are.
    const ownFiles = new OwnFiles(config);
    if (account) {
      preloadEngine();
      system();
      const { roots, scripts } = servedPaths(config);
      dropPrivileges(account, [...roots, config.php.ini_file, ...scripts]);
    }
    const log = createLogger(config.logging);
    const sites = config.sites.map((site) => new Site(site, siteRoot(config, site), ownFiles));
    const hub = hubSettings(config);
    this.realtime = optional.realtime && hub && bus && new optional.realtime.Realtime(config, hub, bus, tell, log);
    const settings = phpSettings(config);
    if (config.hot_reload.enabled) settings.env = { ...settings.env, FRANKENPHP_HOT_RELOAD: hotReloadUrl(config) };
    const engine = new Engine(settings, SCOREBOARD_FD, {
      functions: { mercure_publish: this.realtime?.publish ?? (() => Promise.reject(new UserError(NO_HUB))) },
      onLog: (level, message, sink, context) => log[level]({ source: 'php', ...sink?.describe(), context }, message),
      onCodeReset: (ticket) => void tell({ type: 'reset', ticket }),
      onOpcacheFull: () => void tell({ type: 'replace-me', reason: 'OPcache is full', urgent: false }),
    });
    this.engine = engine;
    if (config.hot_reload.enabled) engine.recordWrites();
    this.pools = new Pools(config, patient, sites, engine, log);

    const share = config.server.processes > 1 ? (spent: Spent) => void tell({ type: 'spent', spent }) : undefined;
    this.rateLimit = optional.rateLimit && new optional.rateLimit.RateLimit(config.rate_limit, share);
    this.https = optional.https && tls && new optional.https.Https(tls.state, tls.port);
    const { pools, https, rateLimit, realtime } = this;
    const parts = { engine, pools, log, https, rateLimit, realtime, proxies: optional.proxies };
    this.server = new HttpServer(createHandler(config, { ...parts, whyNotReady: () => this.whyNotReady() }), log);
    this.https?.attach(this.server);

    const onStuck = (): void => void tell({ type: 'replace-me', reason: 'a thread is stuck', urgent: true });
    this.deadlines = new Deadlines(engine, config.server.request_timeout, log, onStuck);
    const capacity = new Capacity(
      engine,
      config.server.queue_timeout,
      Math.ceil(cpuCount() / config.server.processes),
      log,
    );
    setInterval(() => {
      this.deadlines.check();
      capacity.check();
    }, CHECK_EVERY_MS);
  }

  /** Rejects if a worker cannot boot. */
  async boot(): Promise<void> {
    await this.pools.started();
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
        if (handle) this.server.adopt(socketOf(handle));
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
      case 'question':
        void this.answer(message.ticket, message.question);
        break;
      case 'drain':
        void this.drain(message.handOver);
    }
  }

  onOrphaned(): void {
    this.realtime?.bus.close();
    void this.drain(false);
  }

  private async answer(ticket: number, question: Question): Promise<void> {
    const answer =
      question.about === 'boot'
        ? await this.pools.rebooted()
        : this.optional.realtime?.findOwnWrites(this.engine, question.paths);
    if (answer) await tell({ type: 'answer', ticket, answer });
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
    await swept;
    await tell({ type: 'draining' });
    await closed;
    // exit() would run library destructors under the feet of a thread that is stuck.
    let checks = 0;
    setInterval(() => {
      checks = this.deadlines.onlyStuckThreadsRun ? checks + 1 : 0;
      if (checks === 3) void tell({ type: 'kill-me' });
    }, CHECK_EVERY_MS);
    await this.engine.stop();
    process.exit(0);
  }

  private whyNotReady(): string | undefined {
    if (this.state === 'stopping') return 'The server is stopping.';
    return this.pools.ready ? undefined : 'A worker has not booted.';
  }
}
