import { realpathSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { UserError } from '../base/errors.js';
import type { Logger } from '../base/logging/logger.js';
import type { Variables } from './addon.js';
import type { Engine } from './engine.js';
import type { Pool, PoolSize, WorkerListener } from './pool.js';
import { localRequest, type PhpRequest, toBytes } from './wire.js';

/** A worker as its owner asks for it. */
export interface WorkerSpec {
  name: string;
  file: string;
  /** Its threads; 0 for the usual number. */
  num: number;
  env: Variables;
  onThread?: WorkerListener['onThread'];
}

export interface WorkerOptions extends WorkerSpec {
  size: PoolSize;
  /** Keep trying, and count as started, if it cannot boot. */
  retriesBoot: boolean;
  /** Tell clients why it cannot boot. */
  showsErrors?: boolean;
  maxRequests?: number;
  defaultEnv?: Variables;
  /** In bytes. Unset, it is the script's folder. */
  documentRoot?: string;
}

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
  readonly bootRequest: PhpRequest;
  /** Resolves when every thread has booted. If `retriesBoot`, also when a boot fails. */
  readonly started: Promise<void>;
  private settle: (error?: Error) => void = () => {};
  /** Resolves at the first boot after a restart, with the fault if it fails. */
  rebooted = Promise.resolve<string | undefined>(undefined);
  private onRebooted: ((fault?: string) => void) | undefined;
  private hasStarted = false;
  private failing = false;
  private lastSeenUp = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly options: WorkerOptions,
    readonly engine: Engine,
    readonly log: Logger,
  ) {
    const { name, size, env, maxRequests = 0, defaultEnv = {} } = options;
    this.name = name;
    this.script = realpathSync(options.file);
    const script = toBytes(this.script);
    const root = options.documentRoot ?? dirname(script);
    const path = script.startsWith(`${root}/`) ? script.slice(root.length) : `/${basename(script)}`;
    const bootRequest = localRequest(script, path, root);
    this.bootRequest = bootRequest;
    this.pool = engine.addWorkerPool({ name, size, maxRequests, defaultEnv, env, bootRequest, listener: this });
    this.started = new Promise((resolve, reject) => {
      const slow = setTimeout(
        () => log.warn({ worker: this.name }, 'Still waiting for the worker to boot'),
        SLOW_BOOT_MS,
      ).unref();
      this.settle = (error) => {
        clearTimeout(slow);
        this.hasStarted = !error;
        if (error) reject(error);
        else resolve();
      };
    });
    // It may be a while before anyone waits for it.
    this.started.catch(() => {});
  }

  get ready(): boolean {
    const downMs = performance.now() - this.lastSeenUp;
    return this.hasStarted && downMs < (this.failing ? FAILING_GRACE_MS : REBOOT_GRACE_MS);
  }

  onRestart(): void {
    if (this.onRebooted) return;
    this.rebooted = new Promise((resolve) => {
      this.onRebooted = (fault) => {
        this.onRebooted = undefined;
        resolve(fault);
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

  onThread(thread: number, isReady: boolean): void {
    this.options.onThread?.(thread, isReady);
  }

  onFailed(failures: number, lastWords: string): void {
    const reason = /^PHP \w+ error:/.test(lastWords)
      ? lastWords
      : `${NO_ERROR}${lastWords && ` It printed:\n${lastWords.trim()}`}`;
    this.failing = true;
    const fault = `The worker ${this.name} failed to boot:\n${reason}`;
    this.onRebooted?.(fault);
    this.log.error({ worker: this.name, attempt: failures }, `The worker failed to boot: ${reason}`);
    // Paths and messages are for the developer's eyes only.
    this.pool.refusal = this.options.showsErrors ? fault : 'The application is not ready.';
    if (this.options.retriesBoot) this.settle();
    else if (failures >= TRIES_AT_START)
      this.settle(new UserError(`The worker ${this.script} failed to boot:\n${reason}`));
  }
}
