import { DOCROOT_ARGUMENT } from '../config/derived.js';
import { loadConfig } from '../config/load.js';
import { ConfigError } from '../errors.js';
import { supervise } from '../supervisor/supervisor.js';

export interface ServeOptions {
  config?: string;
  listen?: string;
  phpRoot?: string;
  workers?: string;
  worker?: string[];
  watch?: (string | true)[];
  logLevel?: string;
  // FrankenPHP's, from php-server.
  root?: string;
  accessLog?: boolean;
  debug?: boolean;
}

export function serve(docroot: string | undefined, options: ServeOptions): Promise<number> {
  if (docroot !== undefined && options.phpRoot !== undefined) {
    throw new ConfigError('Give the folder once: as DOCROOT or with --php-root.');
  }
  return supervise(
    loadConfig({
      file: options.config,
      workerFlags: options.worker,
      watchFlags: options.watch,
      flags: [
        { key: 'server.document_root', flag: DOCROOT_ARGUMENT, value: docroot },
        { key: 'server.document_root', flag: '--php-root', value: options.phpRoot },
        { key: 'server.document_root', flag: '--root', value: options.root },
        { key: 'server.listen', flag: '--listen', value: options.listen },
        { key: 'server.workers', flag: '--workers', value: options.workers },
        { key: 'logging.level', flag: '--debug', value: options.debug && 'debug' },
        { key: 'logging.level', flag: '--log-level', value: options.logLevel },
        { key: 'logging.access', flag: '--access-log', value: options.accessLog },
      ],
    }),
  );
}
