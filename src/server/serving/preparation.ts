// What a serving process does before PHP starts.

import { createLogger, type Logger } from '../../base/logging/logger.js';
import { system } from '../../base/system.js';
import { servedPaths } from '../../config/derived.js';
import { preloadEngine } from '../../engine/addon.js';
import type { Declared } from '../../features/extensions/declaration.js';
import { OwnFiles } from '../../http/routing/own-files.js';
import type { Start } from '../messages.js';
import { dropPrivileges } from '../privileges.js';
import { loadOptional, type Optional } from './optional.js';
import { tell } from './to-supervisor.js';

export interface Prepared {
  optional: Optional;
  ownFiles: OwnFiles;
  log: Logger;
  declared: Declared[];
}

export async function prepare(start: Start): Promise<Prepared> {
  const { config, account } = start;
  const { modules } = config.extensions;
  // These need rights that are about to go.
  const optional = await loadOptional(start);
  const ownFiles = new OwnFiles(config);
  if (account) {
    preloadEngine();
    system();
    optional.extensions?.preloadCompiler();
    const { roots, scripts } = servedPaths(config);
    dropPrivileges(account, [...roots, config.php.ini_file, ...scripts, ...modules]);
  }
  const log = createLogger(config.logging);
  optional.extensions?.surviveStrayErrors(
    log,
    () => void tell({ type: 'replace-me', reason: 'an exception was not caught', urgent: false }),
  );
  return { optional, ownFiles, log, declared: (await optional.extensions?.loadExtensions(modules)) ?? [] };
}
