import { errorMessage, UserError } from '../../base/errors.js';
import type { Logger } from '../../base/logging/logger.js';
import { version } from '../../base/version.js';
import type { Config } from '../../config/config.js';
import { projectAround } from '../../config/web-root.js';
import { claimPidFile } from '../control/pid-file.js';
import type { Instance } from '../control/protocol.js';
import { type CommandTarget, listenForCommands } from '../control/server.js';
import type { Feature } from '../feature.js';
import { Fleet } from './fleet.js';
import { Listeners } from './listeners.js';
import { reapOrphans } from './orphans.js';
import type { Child, ControlHandler, Role, RunningServer, SupervisorPart } from './part.js';
import { addParts, stopParts } from './parts.js';
import { type Setup, setUp } from './setup.js';
import { warnOfRisks } from './warnings.js';
import type { FileChanges } from './watch/changes.js';

export interface SupervisorOptions {
  features: readonly Feature[];
  /** The entry point of a serving process. */
  servingMain: URL;
  /** Called at the start and at each reload. */
  loadConfig(): Config;
  /** As the user named it, so that a symlink in it is followed anew. */
  cwd: string;
  pidFile: string | undefined;
  /** It belongs to one `ephpm test`, and is not the project's server. */
  forOneRun: boolean;
  onReady(url: string, config: Config): void;
}

/** npm passes on the Ctrl-C that the terminal has already sent, and that is not a second one. */
const REPEATED_SIGNAL_MS = 500;

/** Runs the server until it is told to stop. Rejects if it cannot start. */
export async function supervise(options: SupervisorOptions): Promise<void> {
  const config = options.loadConfig();
  const releasePidFile = options.pidFile ? claimPidFile(options.pidFile) : undefined;
  let listeners: Listeners | undefined;
  try {
    const setup = setUp(options.features, config, options.cwd, undefined);
    listeners = await Listeners.open(options.features, config);
    await new Supervisor(options, setup, listeners).run();
  } finally {
    listeners?.close();
    releasePidFile?.();
  }
}

class Supervisor implements CommandTarget, RunningServer {
  readonly url: string;
  readonly port: number | undefined;
  readonly scheme: RunningServer['scheme'];
  private readonly fleet: Fleet;
  private changes: FileChanges | undefined;
  private stopping: { since: number; done: Promise<void> } | undefined;
  private firstParts: Promise<void> | undefined;
  private onStopping = (): void => {};
  /** The latest reload, and whether it has yet to read the configuration. Later requests share one that has. */
  private reloading: { done: Promise<void>; waiting: boolean } = { done: Promise.resolve(), waiting: false };

  constructor(
    private readonly options: SupervisorOptions,
    private setup: Setup,
    private readonly listeners: Listeners,
  ) {
    this.fleet = new Fleet(setup, { main: options.servingMain, listenerFds: listeners.forSites.map(({ fd }) => fd) });
    [this.url, this.port, this.scheme] = [listeners.main.url, listeners.main.port, listeners.scheme];
  }

  async run(): Promise<void> {
    const told = new Promise<void>((resolve) => {
      this.onStopping = resolve;
    });
    process.on('SIGTERM', this.onStopSignal).on('SIGINT', this.onStopSignal);
    process.on('SIGHUP', () => this.reload().catch(() => {}));
    if (process.pid === 1)
      reapOrphans(() => [...this.fleet.pids, ...this.parts.flatMap(({ sidecar }) => sidecar?.pid ?? [])]);

    this.reloading.done = this.start();
    try {
      await this.reloading.done;
    } catch (error) {
      const interrupted = this.stopping !== undefined;
      await this.shutDown();
      if (!interrupted) throw error;
    }
    await told;
    await this.shutDown();
    this.log.info('Stopped');
  }

  get applicationUid(): number | undefined {
    return this.setup.account?.uid;
  }

  get log(): Logger {
    return this.setup.log;
  }

  children(...roles: Role[]): Child[] {
    return this.fleet.withRole(...roles);
  }

  restartWorkers(): Promise<void> {
    return this.fleet.restart();
  }

  awaitBoot(timeoutMs: number): Promise<string[][]> {
    return this.fleet.awaitBoot(timeoutMs);
  }

  async featureStatus(): Promise<object> {
    return merged(await Promise.all(this.parts.map((part) => part.status?.())));
  }

  handlerOf(kind: 'ownerCommands' | 'applicationCommands', name: string): ControlHandler | undefined {
    const handlers = this.parts.map((part) => part[kind] ?? {}).find((all) => Object.hasOwn(all, name));
    const off = this.options.features.find(({ off }) => off?.controlCommand === name)?.off;
    if (!handlers && off) throw new UserError(off.reason);
    return handlers?.[name];
  }

  describe(): Instance {
    const { file, projectDir, server, testEnv } = this.setup.config;
    const root = server.document_root;
    const dirs = [projectDir, this.options.cwd, ...(root ? [root, projectAround(root)] : [])];
    return { url: this.url, configFile: file, dirs, testEnv, ...merged(this.parts.map((part) => part.description)) };
  }

  reload(): Promise<void> {
    if (this.reloading.waiting) return this.reloading.done;
    const done = this.reloading.done
      .catch(() => {})
      .then(() => {
        this.reloading.waiting = false;
        return this.reloadNow();
      });
    this.reloading = { done, waiting: true };
    return done;
  }

  stop(signal?: string): Promise<void> {
    if (!this.stopping) this.log.info({ signal }, 'Stopping: waiting for running requests');
    return this.shutDown();
  }

  private get parts(): SupervisorPart[] {
    return [...this.setup.parts.values()];
  }

  private addParts(setup: Setup, earlier: Setup | undefined): Promise<void> {
    return addParts(setup, earlier, { features: this.options.features, server: this, listeners: this.listeners });
  }

  private async start(): Promise<void> {
    this.firstParts = this.addParts(this.setup, undefined);
    await this.firstParts;
    listenForCommands(this, this.setup.config.testEnv !== undefined && !this.options.forOneRun);
    const { url, parts } = this;
    this.warn();
    await this.watch();
    if (this.stopping) throw new UserError('The server is stopping.');
    // Their sockets listen already, so a worker that connects to one as it boots just waits.
    const [summary] = await Promise.all([this.fleet.start(), ...parts.map((part) => part.start?.())]);
    await this.onServing();
    this.log.info({ url, ...merged(parts.map((part) => part.summary)), ...summary }, `ephpm ${version} is listening`);
    this.options.onReady(url, this.setup.config);
  }

  private async reloadNow(): Promise<void> {
    const earlier = this.setup;
    try {
      const setup = setUp(this.options.features, this.options.loadConfig(), this.options.cwd, earlier);
      await this.addParts(setup, earlier);
      const summary = await this.fleet.reload(setup);
      this.setup = setup;
      await Promise.all([stopParts(earlier, setup), ...this.parts.map((part) => part.start?.())]);
      await this.onServing();
      this.warn();
      await this.watch();
      for (const part of this.parts) part.onEvent?.('reloaded');
      setup.log.info(summary, 'Reloaded');
    } catch (error) {
      for (const part of this.parts) part.onEvent?.('reload-failed');
      if (this.stopping) throw new UserError('The server is stopping.');
      this.log.error(`The reload failed, and nothing has changed: ${errorMessage(error)}`);
      throw error;
    }
  }

  private async onServing(): Promise<void> {
    for (const part of this.parts) if (!this.stopping) await part.onServing?.();
  }

  private warn(): void {
    const urls = this.listeners.forSites.map(({ url }) => url);
    warnOfRisks(this.options.features, this.setup.config, urls, this.log);
  }

  private async watch(): Promise<void> {
    const { setup, fleet, changes: old } = this;
    const changes = setup.config.isWatching
      ? new (await import('./watch/changes.js')).FileChanges(setup.config, fleet, setup.log)
      : undefined;
    if (changes) await Promise.all([changes.followCode(), ...this.parts.map((part) => part.watch?.(changes))]);
    this.changes = changes;
    await old?.stop();
    if (this.stopping) await changes?.stop();
  }

  private shutDown(): Promise<void> {
    if (!this.stopping) {
      for (const listener of this.listeners.forSites) listener.close();
      for (const part of this.parts) part.drain?.();
      const others = [this.firstParts?.catch(() => {}), this.changes?.stop(), this.fleet.stop()];
      const done = Promise.all(others).then(() => stopParts(this.setup));
      this.stopping = { since: performance.now(), done };
      this.onStopping();
    }
    return this.stopping.done;
  }

  private readonly onStopSignal = (signal: string): void => {
    // A second Ctrl-C means that the user will not wait.
    if (signal === 'SIGINT' && this.stopping && performance.now() - this.stopping.since > REPEATED_SIGNAL_MS)
      this.fleet.kill();
    void this.stop(signal);
  };
}

function merged(all: (object | undefined)[]): object {
  return Object.assign({}, ...all);
}
