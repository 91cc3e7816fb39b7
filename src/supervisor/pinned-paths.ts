import { existsSync } from 'node:fs';
import { basename } from 'node:path';
import { documentRoot } from '../config/derived.js';
import type { Config } from '../config/load.js';
import { workerScript } from '../config/workers.js';
import { realPathOrSame } from '../real-path.js';

export interface Release {
  config: Config;
  cwd: string;
}

/**
 * Resolves the symlinks in a configuration's paths now, and returns what a new serving process should be given. One
 * that replaces a crashed one must not move to a release that has not been reloaded, unless the old one is gone.
 */
export function pinPaths(config: Config, cwd: string): () => Release {
  const root = documentRoot(config);
  const iniFile = config.php.ini_file && realPathOrSame(config.php.ini_file);
  const workers = config.workers.map((worker) => ({
    ...worker,
    name: worker.name ?? basename(worker.file),
    file: workerScript(worker),
  }));
  const pinned: Release = {
    config: {
      ...config,
      server: { ...config.server, document_root: root },
      php: { ...config.php, ini_file: iniFile },
      workers,
      origins: { ...config.origins, 'server.document_root': 'server.document_root' },
    },
    cwd: realPathOrSame(cwd),
  };
  const paths = [root, iniFile ?? root, ...workers.map(({ file }) => file)];
  return () => (paths.every((path) => existsSync(path)) ? pinned : { config, cwd });
}
