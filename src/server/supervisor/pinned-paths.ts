import { existsSync } from 'node:fs';
import { basename } from 'node:path';
import { realPathOrSame } from '../../base/real-path.js';
import { servedPaths, siteRoot } from '../../config/derived.js';
import type { Config } from '../../config/load.js';
import { type WorkerConfig, workerScript } from '../../config/workers.js';

export interface Release {
  config: Config;
  cwd: string;
}

/**
 * Resolves the symlinks in a configuration's paths now, and returns what a new serving process should be given. One
 * that replaces a crashed one must not move to a release that has not been reloaded, unless the old one is gone.
 */
export function pinPaths(config: Config, cwd: string): () => Release {
  const iniFile = config.php.ini_file && realPathOrSame(config.php.ini_file);
  const sites = config.sites.map((site) => ({
    ...site,
    document_root: siteRoot(config, site),
    workers: site.workers.map(pinWorker),
    websockets: site.websockets.map((one) => ({ ...one, worker: pinWorker(one.worker) })),
  }));
  const modules = config.extensions.modules.map((file) => realPathOrSame(file));
  const pinned: Release = {
    config: { ...config, php: { ...config.php, ini_file: iniFile }, sites, extensions: { modules } },
    cwd: realPathOrSame(cwd),
  };
  const { roots, scripts } = servedPaths(pinned.config);
  const paths = [...roots, ...scripts, ...modules, ...(iniFile ? [iniFile] : [])];
  return () => (paths.every((path) => existsSync(path)) ? pinned : { config, cwd });
}

function pinWorker(worker: WorkerConfig): WorkerConfig {
  return { ...worker, name: worker.name ?? basename(worker.file), file: workerScript(worker) };
}
