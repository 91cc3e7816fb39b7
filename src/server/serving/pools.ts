import { basename } from 'node:path';
import type { Logger } from '../../base/logging/logger.js';
import { isWatching } from '../../config/derived.js';
import type { Config } from '../../config/load.js';
import { poolSize } from '../../config/resources.js';
import { type WorkerConfig, workerScript } from '../../config/workers.js';
import type { Engine } from '../../engine/engine.js';
import type { Pool } from '../../engine/pool.js';
import { toBytes } from '../../engine/wire.js';
import { Worker, type WorkerOptions, type WorkerSpec } from '../../engine/worker.js';
import { placeOf, placeText, siteName, siteNamed, storeOf } from '../../features/kv/location.js';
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
  /** All but those of extensions, which outlast them. */
  private readonly ofSites: Pool[] = [];

  constructor(
    private readonly config: Config,
    private readonly patient: boolean,
    sites: Site[],
    private readonly engine: Engine,
    private readonly log: Logger,
  ) {
    this.bySite = sites.map((site) => {
      const env = { ...site.config.env, ...config.testEnv, ...this.kvVariable(site) };
      const classic = engine.addClassicPool(site.qualify('classic'), poolSize(config), env);
      this.ofSites.push(classic);
      const workers = site.config.workers.map((worker) => this.addToSite(site, worker));
      return new SitePools(site, classic, workers, log);
    });
  }

  /** No URL leads to one that is added later. */
  addToSite(site: Site, declared: WorkerConfig, name = declared.name ?? basename(declared.file)): Worker {
    const file = workerScript(declared);
    const env = { ...site.config.env, ...declared.env, ...this.kvVariable(site) };
    const spec = { name: site.qualify(name), file, num: declared.num, env };
    const worker = this.add(spec, { defaultEnv: octaneVariables(file, site.rootText), documentRoot: site.root });
    this.ofSites.push(worker.pool);
    return worker;
  }

  add(spec: WorkerSpec, more: Partial<WorkerOptions> = {}): Worker {
    const { config, patient } = this;
    const options = {
      ...spec,
      env: { ...this.kvVariable(), ...spec.env, ...config.testEnv },
      size: poolSize(config, spec.num),
      patient,
      showsErrors: isWatching(config),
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

  /** Resolves when each worker has booted since the last restart, or has failed to. */
  async rebooted(): Promise<{ faults: string[] }> {
    const all = await Promise.all(this.workers.map(({ rebooted }) => rebooted));
    return { faults: all.filter((fault) => fault !== undefined) };
  }

  get ready(): boolean {
    return this.workers.every(({ ready }) => ready);
  }

  /** With no site, as for an extension's worker, it is the default one. */
  private kvVariable(site?: Site): { _EPHPM_KV: string } {
    const store = storeOf(this.config);
    const name = site ? siteName(site.config) : siteNamed(placeOf(this.config, store).sites)?.name;
    return { _EPHPM_KV: placeText(store, name, this.config.file ?? this.config.projectDir) };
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
