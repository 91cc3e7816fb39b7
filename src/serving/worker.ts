import { basename } from 'node:path';
import { isWatching } from '../config/derived.js';
import type { Config } from '../config/load.js';
import { poolSize } from '../config/resources.js';
import { type WorkerConfig, workerScript } from '../config/workers.js';
import type { Engine } from '../engine/engine.js';
import type { Pool, WorkerListener } from '../engine/pool.js';
import { localRequest, toBytes } from '../engine/wire.js';
import { UserError } from '../errors.js';
import type { Site } from '../http/site.js';
import type { Logger } from '../logging/logger.js';
import { octaneVariables } from './octane.js';

const TRIES_AT_START = 6;
const SLOW_BOOT_MS = 10_000;
/** With no thread up for this long, it is not ready: longer than recycling takes, or than two looks at the pool. */
const REBOOT_GRACE_MS = 2000;
const FAILING_GRACE_MS = 150;
const NO_ERROR = 'The script ended without calling frankenphp_handle_request().';

/** One worker script and its pool. */
export class Worker implements WorkerListener {
  readonly name: string;
  /** A real path. */
  readonly script: string;
  readonly pool: Pool;
  /** Resolves when every thread has booted. If `patient`, also when a boot fails. */
  readonly started: Promise<void>;
  private settle: (error?: Error) => void = () => {};
  /** Resolves at the first boot after a restart, whether it succeeds or not. */
  rebooted = Promise.resolve();
  private onRebooted: (() => void) | undefined;
  private readonly watching: boolean;
  private hasStarted = false;
  private failing = false;
  private lastSeenUp = Number.NEGATIVE_INFINITY;

  constructor(
    worker: WorkerConfig,
    config: Config,
    private readonly patient: boolean,
    site: Site,
    engine: Engine,
    private readonly log: Logger,
  ) {
    this.name = site.qualify(worker.name ?? basename(worker.file));
    this.script = workerScript(worker);
    this.watching = isWatching(config);
    const script = toBytes(this.script);
    this.pool = engine.addWorkerPool({
      name: this.name,
      size: poolSize(config, worker.num),
      maxRequests: config.server.worker_max_requests,
      defaultEnv: octaneVariables(this.script, site.rootText),
      env: { ...site.config.env, ...worker.env, ...config.testEnv },
      bootRequest: localRequest(script, site.pathOf(script) ?? `/${basename(script)}`, site.root),
      listener: this,
    });
    this.started = new Promise((resolve, reject) => {
      const slow = setTimeout(
        () => log.warn({ worker: this.name }, 'Still waiting for the worker to boot'),
        SLOW_BOOT_MS,
      );
      this.settle = (error) => {
        clearTimeout(slow);
        this.hasStarted = !error;
        if (error) reject(error);
        else resolve();
      };
    });
  }

  get ready(): boolean {
    const downMs = performance.now() - this.lastSeenUp;
    return this.hasStarted && downMs < (this.failing ? FAILING_GRACE_MS : REBOOT_GRACE_MS);
  }

  onRestart(): void {
    if (this.onRebooted) return;
    this.rebooted = new Promise((resolve) => {
      this.onRebooted = () => {
        this.onRebooted = undefined;
        resolve();
      };
    });
  }

  onReady(ready: number): void {
    this.onRebooted?.();
    if (this.failing && !this.ready) this.log.info({ worker: this.name }, 'The worker has booted');
    this.lastSeenUp = performance.now();
    this.failing = false;
    this.pool.refusal = '';
    if (!this.hasStarted && ready >= this.pool.size.min) this.settle();
  }

  onFailed(failures: number, lastWords: string): void {
    const reason = /^PHP \w+ error:/.test(lastWords)
      ? lastWords
      : `${NO_ERROR}${lastWords && ` It printed:\n${lastWords.trim()}`}`;
    this.failing = true;
    this.onRebooted?.();
    this.log.error({ worker: this.name, attempt: failures }, `The worker failed to boot: ${reason}`);
    // Paths and messages are for the developer's eyes only.
    this.pool.refusal = this.watching
      ? `The worker ${this.name} failed to boot:\n${reason}`
      : 'The application is not ready.';
    if (this.patient) this.settle();
    else if (failures >= TRIES_AT_START)
      this.settle(new UserError(`The worker ${this.script} failed to boot:\n${reason}`));
  }
}
