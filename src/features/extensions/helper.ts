// The TypeScript extensions of the CLI's helper process. Their workers get a PHP of their own here, at the first message.

import type { Embedded } from '../../engine/embedded.js';
import { createHost, type HostFunction } from '../../engine/host-calls.js';
import type { CliExtensions } from '../../engine/settings.js';
import { Extensions } from './extensions.js';
import { loadExtensions } from './load.js';

/** For a worker with no `num`. It starts with one, since a command seldom has more to do. */
const MAX_THREADS = 16;

export async function openExtensions(
  settings: CliExtensions,
  functions: Record<string, HostFunction>,
): Promise<Extensions> {
  let embedded: Promise<Embedded> | undefined;
  const startPhp = async (): Promise<Embedded> => {
    const log = (await import('../../base/logging/embedded.js')).createEmbeddedLogger();
    const host = createHost(functions, extensions);
    const started = new (await import('../../engine/embedded.js')).Embedded(
      { ...settings, env: {} },
      extensions.manifest,
      host,
      log,
    );
    started.wake(0, 0, log);
    return started;
  };
  const extensions = new Extensions(await loadExtensions(settings.modules), {
    maxBodySize: settings.bodyLimit,
    startWorker: async (spec) => {
      embedded ??= startPhp();
      return (await embedded).startWorker(spec, { min: spec.num || 1, max: spec.num || MAX_THREADS }, true);
    },
    report: (extension, text) => console.error(`${extension}: ${text}`),
  });
  return extensions;
}
