import { basename } from 'node:path';
import type { Logger } from '../../base/logging/logger.js';
import type { Config, WorkerConfig } from '../../config/config.js';
import { poolEnv } from '../../config/derived.js';
import type { FeatureConfig } from '../../config/feature-config.js';
import { poolSize } from '../../config/resources.js';
import { workerScript } from '../../config/workers.js';
import type { Variables } from '../../engine/addon.js';
import type { Engine } from '../../engine/engine.js';
import type { Pool } from '../../engine/pool.js';
import { toBytes } from '../../engine/wire.js';
import { Worker, type WorkerOptions, type WorkerSpec } from '../../engine/worker.js';
import type { Site } from '../../http/routing/site.js';
import { octaneVariables } from './octane.js';

/** Which pool runs which script of one site. */
class SitePools {
  private readonly byScript = new Map<string, Pool>();

  constructor(
    readonly site: Site,
    readonly classic: Pool,
    workers: Worker[],
    log: Logger,
  ) {
    const front = site.frontController;
    const main = workers.find(({ script }) => toBytes(script) === site.realPathOf(front)) ?? workers[0];
    if (main && front) this.byScript.set(front, main.pool);
    for (const { name, script, pool } of workers) {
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
  private readonly workers: Worker[] = [];
  /** Those that belong to no site outlast these. */
  private readonly ofSites: Pool[] = [];

  constructor(
    private readonly features: readonly FeatureConfig[],
    private readonly config: Config,
    private readonly retriesBoot: boolean,
    sites: Site[],
    private readonly engine: Engine,
    private readonly log: Logger,
  ) {
    this.bySite = sites.map((site) => {
      const env = { ...site.config.env, ...config.testEnv, ...this.featureEnv(site) };
      const classic = engine.addClassicPool(site.qualify('classic'), poolSize(config), env);
      this.ofSites.push(classic);
      const workers = site.config.workers.map((worker) => this.addToSite(site, worker));
      return new SitePools(site, classic, workers, log);
    });
  }

  /** No URL leads to one that is added later. */
  addToSite(site: Site, declared: WorkerConfig, name = declared.name ?? basename(declared.file)): Worker {
    const file = workerScript(declared);
    const env = { ...site.config.env, ...declared.env, ...this.featureEnv(site) };
    const spec = { name: site.qualify(name), file, num: declared.num, env };
    const worker = this.add(spec, { defaultEnv: octaneVariables(file, site.rootText), documentRoot: site.root });
    this.ofSites.push(worker.pool);
    return worker;
  }

  add(spec: WorkerSpec, more: Partial<WorkerOptions> = {}): Worker {
    const { config, retriesBoot } = this;
    const options = {
      ...spec,
      env: { ...this.featureEnv(), ...spec.env, ...config.testEnv },
      size: poolSize(config, spec.num),
      retriesBoot,
      showsErrors: config.isWatching,
      maxRequests: config.server.worker_max_requests,
      ...more,
    };
    const worker = new Worker(options, this.engine, this.log);
    this.workers.push(worker);
    return worker;
  }

  /** Resolves when every script of the sites has ended. */
  stop(): Promise<void> {
    return this.engine.stop(this.ofSites);
  }

  /** Rejects if a worker cannot boot. */
  async started(): Promise<void> {
    await Promise.all(this.workers.map(({ started }) => started));
  }

  onRestart(): void {
    for (const worker of this.workers) worker.onRestart();
  }

  /** Resolves, to their faults, when each worker has booted since the last restart, or has failed to. */
  async rebooted(): Promise<string[]> {
    const all = await Promise.all(this.workers.map(({ rebooted }) => rebooted));
    return all.filter((fault) => fault !== undefined);
  }

  get ready(): boolean {
    return this.workers.every(({ ready }) => ready);
  }

  private featureEnv(site?: Site): Variables {
    return poolEnv(this.features, this.config, site?.config);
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
