import { basename, dirname } from 'node:path';
import { errorMessage, UserError } from '../../base/errors.js';
import { version } from '../../base/version.js';
import { isWatching } from '../../config/derived.js';
import type { Config } from '../../config/load.js';
import type { Oversight } from '../../features/admin/supervisor.js';
import { placeOf, storeOf } from '../../features/kv/location.js';
import { releaseStore, warnOfDamage } from '../../features/kv/supervisor.js';
import { hubSettings, NO_HUB } from '../../features/mercure/settings.js';
import { type Command, merged, type Outcome } from '../../features/websocket/operations.js';
import { NO_WEBSOCKETS, servesWebSockets } from '../../features/websocket/settings.js';
import { claimPidFile } from '../control/pid-file.js';
import type { Instance } from '../control/protocol.js';
import { type Controlled, listenForCommands } from '../control/server.js';
import { Fleet } from './fleet.js';
import { type Listener, openListeners, openPrivateListeners } from './listener.js';
import { reapOrphans } from './orphans.js';
import { type Setup, setUp } from './setup.js';
import type { Sides } from './sides.js';
import { warnOfRisks } from './warnings.js';

export interface SupervisorOptions {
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
  let setup: Setup | undefined;
  try {
    setup = await setUp(config, options.cwd, undefined);
    const listeners = await openListeners(config);
    const opened = await openPrivateListeners(config).catch((error) => {
      for (const one of listeners) one.close();
      throw error;
    });
    const sides = opened.kv || opened.database ? (await import('./sides.js')).sidesOf(setup, opened) : {};
    await new Supervisor(options, setup, listeners, sides, opened.api).run();
  } finally {
    await setup?.cluster?.leave();
    releasePidFile?.();
  }
}

class Supervisor implements Controlled {
  private readonly fleet: Fleet;
  private readonly url: string;
  private stopWatching: (() => Promise<void>) | undefined;
  private stopping: { since: number; done: Promise<void> } | undefined;
  private oversight: Oversight | undefined;
  private hasServed = false;
  private onStopping = (): void => {};
  /** The latest reload, and whether it has yet to read the configuration. Later requests share one that has. */
  private reloading: { done: Promise<void>; waiting: boolean } = { done: Promise.resolve(), waiting: false };

  constructor(
    private readonly options: SupervisorOptions,
    private setup: Setup,
    private readonly listeners: [Listener, ...Listener[]],
    private readonly sides: Sides,
    private readonly apiListener: Listener | undefined,
  ) {
    this.fleet = new Fleet(setup, listeners);
    this.url = listeners[0].url;
  }

  async run(): Promise<void> {
    const told = new Promise<void>((resolve) => {
      this.onStopping = resolve;
    });
    process.on('SIGTERM', this.onStopSignal).on('SIGINT', this.onStopSignal);
    process.on('SIGHUP', () => this.reload().catch(() => {}));
    if (process.pid === 1)
      reapOrphans(() => [...this.fleet.pids, ...Object.values(this.sides).map(({ pid = 0 }) => pid)]);
    listenForCommands(this, this.setup.config.testEnv !== undefined && !this.options.forOneRun);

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
    this.setup.log.info('Stopped');
  }

  get applicationUid(): number | undefined {
    return this.setup.account?.uid;
  }

  async publish(update: unknown): Promise<void> {
    const { checkUpdate } = await import('../../features/mercure/update.js');
    const { config, sequencer } = this.setup;
    if (!sequencer || !hubSettings(config)?.forApplication) throw new UserError(NO_HUB);
    await sequencer.submit(checkUpdate(update));
  }

  async relay(command: Command): Promise<Outcome> {
    if (!servesWebSockets(this.setup.config)) throw new UserError(NO_WEBSOCKETS);
    return merged(await this.fleet.relay(command));
  }

  describe(): Instance {
    const { config } = this.setup;
    const { file, projectDir, server, testEnv } = config;
    const root = server.document_root;
    const dirs = [
      projectDir,
      this.options.cwd,
      ...(root ? [root, basename(root) === 'public' ? dirname(root) : root] : []),
    ];
    return {
      url: this.url,
      configFile: file,
      dirs,
      testEnv,
      kv: placeOf(config, storeOf(config)),
      api: this.apiListener?.url,
      database: config.dbEndpoint,
    };
  }

  get token(): string | undefined {
    return this.oversight?.token;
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
    if (!this.stopping) this.setup.log.info({ signal }, 'Stopping: waiting for running requests');
    return this.shutDown();
  }

  private async start(): Promise<void> {
    this.warn();
    await this.watch();
    const { url, fleet, sides } = this;
    // They listen already, so a worker that connects as it boots just waits.
    const [summary] = await Promise.all([
      fleet.start(),
      ...Object.values(sides).map((one) => one.start()),
      this.startOversight(),
    ]);
    this.hasServed = true;
    warnOfDamage(this.setup.config, this.setup.log);
    await this.setup.cluster?.join({
      url,
      log: () => this.setup.log,
      servesWebSockets: () => servesWebSockets(this.setup.config),
      carryOut: (command) => fleet.relayHere(command),
    });
    const database = sides.database?.listener.url ?? this.setup.config['db.sqlite'].path;
    this.setup.log.info(
      {
        url,
        redirect: this.listeners[1]?.url,
        kv: sides.kv?.listener.url,
        node_api: this.apiListener?.url,
        ...summary,
        database,
      },
      `ephpm ${version} is listening`,
    );
    this.startCertificates();
    this.options.onReady(this.url, this.setup.config);
  }

  private async startOversight(): Promise<void> {
    const { setup, url, fleet } = this;
    if (!setup.monitor) return;
    const overseen = { url, fleet, monitor: setup.monitor, database: this.sides.database, reload: () => this.reload() };
    this.oversight = new (await import('../../features/admin/supervisor.js')).Oversight(
      setup,
      overseen,
      this.apiListener,
    );
    await this.oversight.update(setup);
  }

  private async reloadNow(): Promise<void> {
    try {
      const setup = await setUp(this.options.loadConfig(), this.options.cwd, this.setup);
      const summary = await this.fleet.reload(setup);
      this.setup.certificates?.stop(false);
      this.setup = setup;
      for (const one of Object.values(this.sides)) one.update(setup);
      await this.oversight?.update(setup);
      // The old ones may have been sent to the new processes as they booted.
      await this.fleet.shareCertificates();
      this.startCertificates();
      this.warn();
      await this.watch();
      setup.monitor?.count(['reloads', 'ok', 1]);
      setup.log.info(summary, 'Reloaded');
    } catch (error) {
      this.setup.monitor?.count(['reloads', 'failed', 1]);
      if (this.stopping) throw new UserError('The server is stopping.');
      this.setup.log.error(`The reload failed, and nothing has changed: ${errorMessage(error)}`);
      throw error;
    }
  }

  private warn(): void {
    const urls = this.listeners.map(({ url }) => url);
    warnOfRisks(this.setup.config, urls, this.setup.log);
  }

  private startCertificates(): void {
    if (!this.stopping) this.setup.certificates?.start(() => this.fleet.shareCertificates());
  }

  private async watch(): Promise<void> {
    const { setup, fleet, stopWatching: stopOld } = this;
    this.stopWatching = isWatching(setup.config)
      ? await (await import('./watch/changes.js')).followChanges(setup, fleet, () => this.reload())
      : undefined;
    await stopOld?.();
    if (this.stopping) await this.stopWatching?.();
  }

  private shutDown(): Promise<void> {
    if (!this.stopping) {
      for (const listener of this.listeners) listener.close();
      this.setup.certificates?.stop(true);
      const done = Promise.all([this.stopWatching?.(), this.fleet.stop()]).then(async () => {
        await Promise.all([...Object.values(this.sides).map((one) => one.stop()), this.oversight?.close()]);
        if (this.hasServed) await releaseStore(this.setup.config, this.setup.log);
      });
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
