import type { Config } from '../config/load.js';
import { poolSize } from '../config/resources.js';
import type { Engine } from '../engine/engine.js';
import type { Pool } from '../engine/pool.js';
import { toBytes } from '../engine/wire.js';
import type { Site } from '../http/site.js';
import type { Logger } from '../logging/logger.js';
import { Worker } from './worker.js';

/** Which pool runs which script of one site. */
class SitePools {
  readonly classic: Pool;
  readonly workers: Worker[];
  private readonly byScript = new Map<string, Pool>();

  constructor(
    config: Config,
    patient: boolean,
    readonly site: Site,
    engine: Engine,
    log: Logger,
  ) {
    const env = { ...site.config.env, ...config.testEnv };
    this.classic = engine.addClassicPool(site.qualify('classic'), poolSize(config), env);
    this.workers = site.config.workers.map((worker) => new Worker(worker, config, patient, site, engine, log));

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

  readonly poolFor = (script: string): Pool => this.byScript.get(script) ?? this.classic;
}

/** Each site has pools of its own, so that it has its own environment, and waits for no other's requests. */
export class Pools {
  readonly bySite: SitePools[];
  private readonly workers: Worker[];

  constructor(config: Config, patient: boolean, sites: Site[], engine: Engine, log: Logger) {
    this.bySite = sites.map((site) => new SitePools(config, patient, site, engine, log));
    this.workers = this.bySite.flatMap(({ workers }) => workers);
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

  /** For the log. */
  get summary(): object {
    const roots = Object.fromEntries(this.bySite.map(({ site }) => [site.hosts[0], site.rootText]));
    const workers = Object.fromEntries(this.workers.map(({ name, pool }) => [name, pool.threads]));
    return {
      ...(this.bySite.length === 1 && roots['*'] ? { root: roots['*'] } : { sites: roots }),
      threads: this.bySite[0]?.classic.threads,
      ...(this.workers.length > 0 && { workers }),
    };
  }
}
