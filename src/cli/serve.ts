import { resolve } from 'node:path';
import { ConfigError, failureOf } from '../base/errors.js';
import { takeOverStdio } from '../base/logging/stdio.js';
import { workingDirectory } from '../base/working-directory.js';
import type { Config } from '../config/config.js';
import { DOCROOT_ARGUMENT } from '../config/derived.js';
import { type Flag, loadConfig } from '../config/load.js';
import { features } from '../features/index.js';
import { supervise } from '../server/supervisor/supervisor.js';
import { reportTo, startDaemon, takeStarter } from './daemon.js';
import { type TestOptions, testMode } from './test-mode.js';

export interface ServeOptions extends TestOptions {
  config?: string;
  listen?: string;
  phpRoot?: string;
  workers?: string;
  worker?: string[];
  watch?: (string | true)[];
  logLevel?: string;
  daemon?: boolean;
  pidFile?: string;
  // FrankenPHP's, from php-server.
  root?: string;
  debug?: boolean;
}

/** `featureFlags` are those that the features have added to the command. */
export async function serve(docroot: string | undefined, options: ServeOptions, featureFlags: Flag[]): Promise<void> {
  if (docroot !== undefined && options.phpRoot !== undefined) {
    throw new ConfigError('Give the folder once: as DOCROOT or with --php-root.');
  }
  const cwd = workingDirectory();
  const starter = takeStarter();
  try {
    const adapt = testMode(options, starter === 'attached');
    if (options.daemon && !starter) return await startDaemon(configOf(docroot, options, featureFlags, cwd).projectDir);
    takeOverStdio();
    await supervise({
      features,
      servingMain: new URL('../serving-main.js', import.meta.url),
      loadConfig: () => adapt(configOf(docroot, options, featureFlags, cwd)),
      cwd,
      pidFile: options.pidFile && resolve(options.pidFile),
      forOneRun: starter === 'attached',
      onReady: (url, { testEnv }) => reportTo(starter, { url, testEnv }),
    });
  } catch (error) {
    reportTo(starter, failureOf(error));
    throw error;
  }
}

function configOf(docroot: string | undefined, options: ServeOptions, featureFlags: Flag[], cwd: string): Config {
  return loadConfig(features, {
    cwd,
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
      ...featureFlags,
    ],
  });
}
