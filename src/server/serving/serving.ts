import type { Logger } from '../../base/logging/logger.js';
import { cpuCount } from '../../base/machine.js';
import type { Config } from '../../config/config.js';
import { phpSettings } from '../../config/derived.js';
import type { Deadlines } from '../../engine/deadlines.js';
import { Engine } from '../../engine/engine.js';
import { createHost } from '../../engine/host-calls.js';
import { CHECK_EVERY_MS, startWatchdog } from '../../engine/watchdog.js';
import { HttpServer } from '../../http/connections/http-server.js';
import { Refusals } from '../../http/connections/refusals.js';
import { type SocketHandle, socketOf, stopReading } from '../../http/connections/socket-handles.js';
import { Dispatcher } from '../../http/dispatcher.js';
import { withProbes } from '../../http/probes.js';
import type { Feature } from '../feature.js';
import { FIRST_LISTENER_FD, SCOREBOARD_FD, STARTUP_LOG_FD, type Start, type ToServing } from '../messages.js';
import type { ServingPart } from './part.js';
import type { ServingParts } from './parts.js';
import { Pools } from './pools.js';
import type { Prepared } from './preparation.js';
import { sendToSupervisor } from './to-supervisor.js';

/** What a serving process does: HTTP on the event loop, PHP on its threads. */
export class Serving {
  private readonly engine: Engine;
  private readonly pools: Pools;
  private readonly server: HttpServer;
  private readonly deadlines: Deadlines;
  private readonly parts: ServingParts;
  private readonly listeners: number;
  /** Why it is not ready, while a feature boots. */
  private pending: string | undefined;
  private state: 'standing-by' | 'accepting' | 'replaced' | 'stopping' = 'standing-by';

  constructor(
    features: readonly Feature[],
    { config, retriesBoot, listeners }: Start,
    { log, sites, parts }: Prepared,
  ) {
    this.parts = parts;
    this.listeners = listeners;
    const engine = this.startEngine(features, config, log);
    for (const part of parts.all) part.beforeScripts?.(engine);
    const pools = new Pools(features, config, retriesBoot, sites, engine, log);

    const [refusals, refuses] = [new Refusals(log), parts.gate];
    const destinations = pools.bySite.map(({ site, poolFor }) => ({ site, prefix: '', poolFor }));
    const { handle } = new Dispatcher(destinations, { engine, log }, config.server.max_body_size, refuses, refusals);
    const server = new HttpServer(handle, log, refusals, config.server.keep_alive_timeout);
    server.handler = withProbes(parts.attach({ engine, pools, server, refuses }, handle), () => this.whyNotReady());
    [this.engine, this.pools, this.server] = [engine, pools, server];

    const limits = {
      requestTimeoutMs: config.server.request_timeout,
      queueTimeoutMs: config.server.queue_timeout,
      cpus: Math.ceil(cpuCount() / config.server.processes),
      onStuck: (script: object): void => {
        log.error(script, 'A script cannot be interrupted, so its process will be replaced.');
        void sendToSupervisor({ type: 'replace-me', reason: 'a thread is stuck', urgent: true });
      },
    };
    this.deadlines = startWatchdog(engine, limits, log).deadlines;
  }

  /** Rejects if a feature cannot start, or a worker cannot boot. */
  async boot(): Promise<void> {
    for (const { boot } of this.parts.all) {
      this.pending = boot?.pending;
      await boot?.run();
    }
    this.pending = undefined;
    await this.pools.started();
    await sendToSupervisor({ type: 'booted', summary: this.pools.summary });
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
        void sendToSupervisor({ type: 'restarted' });
        break;
      case 'reset-done':
        this.engine.finishReset(message.ticket);
        break;
      case 'await-boot':
        void this.pools
          .rebooted()
          .then((result) => sendToSupervisor({ type: 'result', ticket: message.ticket, result }));
        break;
      case 'call':
      case 'result':
        this.parts.receive(message);
        break;
      case 'drain':
        void this.drain(message.handOver);
    }
  }

  onOrphaned(): void {
    this.parts.onOrphaned();
    void this.drain(false);
  }

  private startEngine(features: readonly Feature[], config: Config, log: Logger): Engine {
    const settings = phpSettings(features, config);
    const added = this.parts.all.map(({ php }) => php);
    for (const one of added) Object.assign(settings.env, one?.env);
    const { host, manifest, observing }: NonNullable<ServingPart['php']> = Object.assign({}, ...added);
    const files = { scoreboardFd: SCOREBOARD_FD, startupLogFd: STARTUP_LOG_FD };
    return new Engine(settings, files, {
      host: createHost(this.parts.functions, host),
      manifest,
      observing,
      onLog: (level, message, sink, context) => log[level]({ source: 'php', ...sink?.describe(), context }, message),
      onCodeReset: (ticket) => void sendToSupervisor({ type: 'reset', ticket }),
      onOpcacheFull: () => void sendToSupervisor({ type: 'replace-me', reason: 'OPcache is full', urgent: false }),
    });
  }

  /** Ends this process once its requests have been answered. */
  private async drain(handOver: boolean): Promise<void> {
    const draining = this.state === 'replaced' || this.state === 'stopping';
    if (this.state !== 'stopping') this.state = handOver ? 'replaced' : 'stopping';
    if (draining) return;

    const { swept, closed } = this.server.drain(async (socket) => {
      if (this.state === 'replaced') await sendToSupervisor({ type: 'connection' }, stopReading(socket));
    });
    const drained = this.parts.all.map((part) => part.drain?.({ isReplaced: handOver, closed }));
    await swept;
    await sendToSupervisor({ type: 'draining' });
    await Promise.all([closed, ...drained]);
    // exit() would run library destructors under the feet of a thread that is stuck.
    let checks = 0;
    setInterval(() => {
      checks = this.deadlines.onlyStuckThreadsRun ? checks + 1 : 0;
      if (checks === 3) void sendToSupervisor({ type: 'kill-me' });
    }, CHECK_EVERY_MS);
    await this.pools.stop();
    for (const part of this.parts.all.reverse()) await part.stop?.();
    process.exit(0);
  }

  private whyNotReady(): string | undefined {
    if (this.state === 'stopping') return 'The server is stopping.';
    return this.pools.ready ? this.pending : 'A worker has not booted.';
  }
}
