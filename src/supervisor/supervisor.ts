import { basename, dirname } from 'node:path';
import { type Account, accountOf } from '../config/account.js';
import { isWatching } from '../config/derived.js';
import { hubSettings, NO_HUB } from '../config/hub.js';
import type { Config } from '../config/load.js';
import { redirectAddress, usesTls } from '../config/tls.js';
import { NO_WEBSOCKETS, servesWebSockets } from '../config/websockets.js';
import { prepareSqlite } from '../db/sqlite.js';
import { ConfigError, errorMessage, UserError } from '../errors.js';
import { createLogger } from '../logging/logger.js';
import { loadingSettings } from '../php-extensions/installed.js';
import { version } from '../version.js';
import { type Command, merged, type Outcome } from '../websocket/commands.js';
import type { Instance } from './control-protocol.js';
import { type Controlled, listenForCommands } from './control-server.js';
import { Fleet, type Setup } from './fleet.js';
import { type Listener, openListeners } from './listener.js';
import { reapOrphans } from './orphans.js';
import { claimPidFile } from './pid-file.js';
import { pinPaths } from './pinned-paths.js';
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
  const release = pinPaths(config, options.cwd);
  const log = createLogger(config.logging);
  const account = accountToBecome(config, log);
  prepareFiles(config, account);
  const releasePidFile = options.pidFile ? claimPidFile(options.pidFile) : undefined;
  try {
    const sequencer = await sequencerFor(config, undefined);
    const certificates = await certificatesFor(config, log, undefined);
    const setup = { config, release, account, log, sequencer, certificates };
    await new Supervisor(options, setup, await openListeners(config)).run();
  } finally {
    releasePidFile?.();
  }
}

function prepareFiles(config: Config, account: Account | undefined): void {
  loadingSettings(config.projectDir);
  prepareSqlite(config, account);
}

function accountToBecome(config: Config, log: Setup['log']): Account | undefined {
  const account = accountOf(config);
  const uid = process.getuid?.();
  if (uid === 0 && !account) log.warn('PHP is running as root. Set server.user to give it fewer rights.');
  if (uid !== 0 && account && account.uid !== uid)
    log.warn('server.user has no effect, because ephpm was not started as root.');
  return uid === 0 ? account : undefined;
}

/** One that exists is kept, so that its history outlives a reload. */
async function sequencerFor(config: Config, existing: Setup['sequencer']): Promise<Setup['sequencer']> {
  if (!hubSettings(config)) return undefined;
  return existing ?? new (await import('../realtime/sequencer.js')).Sequencer();
}

async function certificatesFor(
  config: Config,
  log: Setup['log'],
  earlier: Setup['certificates'],
): Promise<Setup['certificates']> {
  return usesTls(config.tls)
    ? (await import('../tls/certificates.js')).Certificates.open(config, log, earlier)
    : undefined;
}

/** What the sockets and the rights of a running server depend on. */
function fixedSettings(config: Config): Record<string, unknown> {
  return {
    'Whether HTTPS is on': usesTls(config.tls),
    'server.listen': config.server.listen,
    'server.user': config.server.user,
    'tls.http_redirect': redirectAddress(config),
  };
}

class Supervisor implements Controlled {
  private readonly fleet: Fleet;
  private readonly url: string;
  private stopWatching: (() => Promise<void>) | undefined;
  private stopping: { since: number; done: Promise<void> } | undefined;
  private onStopping = (): void => {};
  /** The latest reload, and whether it has yet to read the configuration. Later requests share one that has. */
  private reloading: { done: Promise<void>; waiting: boolean } = { done: Promise.resolve(), waiting: false };

  constructor(
    private readonly options: SupervisorOptions,
    private setup: Setup,
    private readonly listeners: [Listener, ...Listener[]],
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
    if (process.pid === 1) reapOrphans(() => this.fleet.pids);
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
    const { checkUpdate } = await import('../realtime/update.js');
    const { config, sequencer } = this.setup;
    if (!sequencer || !hubSettings(config)?.forApplication) throw new UserError(NO_HUB);
    sequencer.publish(checkUpdate(update));
  }

  async relay(command: Command): Promise<Outcome> {
    if (!servesWebSockets(this.setup.config)) throw new UserError(NO_WEBSOCKETS);
    return merged(await this.fleet.relay(command));
  }

  describe(): Instance {
    const { file, projectDir, server } = this.setup.config;
    const root = server.document_root;
    const dirs = [
      projectDir,
      this.options.cwd,
      ...(root ? [root, basename(root) === 'public' ? dirname(root) : root] : []),
    ];
    return { url: this.url, configFile: file, dirs, testEnv: this.setup.config.testEnv };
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
    const summary = await this.fleet.start();
    this.setup.log.info(
      { url: this.url, redirect: this.listeners[1]?.url, ...summary, database: this.setup.config['db.sqlite'].path },
      `ephpm ${version} is listening`,
    );
    this.startCertificates();
    this.options.onReady(this.url, this.setup.config);
  }

  private async reloadNow(): Promise<void> {
    try {
      const config = this.options.loadConfig();
      const release = pinPaths(config, this.options.cwd);
      const before = fixedSettings(this.setup.config);
      for (const [name, value] of Object.entries(fixedSettings(config))) {
        if (JSON.stringify(value) === JSON.stringify(before[name])) continue;
        throw new ConfigError(`${name} has changed, which needs a restart and not a reload.`);
      }
      prepareFiles(config, this.setup.account);
      const sequencer = await sequencerFor(config, this.setup.sequencer);
      const log = createLogger(config.logging);
      const certificates = await certificatesFor(config, log, this.setup.certificates);
      const setup = { ...this.setup, config, release, sequencer, log, certificates };
      const summary = await this.fleet.reload(setup);
      this.setup.certificates?.stop(false);
      this.setup = setup;
      // The old ones may have been sent to the new processes as they booted.
      await this.fleet.shareCertificates();
      this.startCertificates();
      this.warn();
      await this.watch();
      setup.log.info(summary, 'Reloaded');
    } catch (error) {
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
      ? await (await import('./changes.js')).followChanges(setup, fleet, () => this.reload())
      : undefined;
    await stopOld?.();
    if (this.stopping) await this.stopWatching?.();
  }

  private shutDown(): Promise<void> {
    if (!this.stopping) {
      for (const listener of this.listeners) listener.close();
      this.setup.certificates?.stop(true);
      const done = Promise.all([this.stopWatching?.(), this.fleet.stop()]).then(() => {});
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
