import type { Config } from '../config/load.js';
import { poolSize } from '../config/resources.js';
import type { Engine } from '../engine/engine.js';
import type { Pool } from '../engine/pool.js';
import { toBytes } from '../engine/wire.js';
import type { Site } from '../http/site.js';
import type { Logger } from '../logging/logger.js';
import { Worker } from './worker.js';

/** Which pool runs which script. */
export class Pools {
  private readonly classic: Pool;
  private readonly workers: Worker[];
  private readonly byScript = new Map<string, Pool>();

  constructor(
    config: Config,
    patient: boolean,
    private readonly site: Site,
    engine: Engine,
    log: Logger,
  ) {
    this.classic = engine.addClassicPool(poolSize(config));
    this.workers = config.workers.map((worker) => new Worker(worker, config, patient, site, engine, log));

    const front = site.frontController;
    const main = this.workers.find(({ script }) => toBytes(script) === site.realPathOf(front)) ?? this.workers[0];
    if (main && front) this.byScript.set(front, main.pool);
    for (const { name, script, pool } of this.workers) {
      const path = site.pathOf(toBytes(script));
      if (path?.endsWith('.php')) this.byScript.set(path, pool);
      else if (pool !== main?.pool)
        log.warn({ worker: name }, 'No URL leads to this worker: its file is outside the document root');
    }
  }

  /** Rejects if a worker cannot boot. */
  async started(): Promise<void> {
    await Promise.all(this.workers.map(({ started }) => started));
  }

  onRestart(): void {
    for (const worker of this.workers) worker.onRestart();
  }

  /** Resolves when each worker has booted since the last restart, or has failed to. */
  async rebooted(): Promise<true> {
    await Promise.all(this.workers.map(({ rebooted }) => rebooted));
    return true;
  }

  get ready(): boolean {
    return this.workers.every(({ ready }) => ready);
  }

  readonly poolFor = (script: string): Pool => this.byScript.get(script) ?? this.classic;

  get summary(): { root: string; threads: number; workers?: Record<string, number> } {
    const workers = Object.fromEntries(this.workers.map(({ name, pool }) => [name, pool.threads]));
    return { root: this.site.rootText, threads: this.classic.threads, ...(this.workers.length > 0 && { workers }) };
  }
}
