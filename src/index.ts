// All that the package exports, beside fastify.ts. Extensions import it too, so it loads nothing until PHP is wanted.
import type { Php, PhpOptions } from './library/types.js';

export type { LogEntry } from './base/logging/log-entry.js';
export {
  defineExtension,
  type Extension,
  type ExtensionContext,
  float,
  PhpException,
  type PhpWorker,
} from './features/extensions/definition.js';
export type { Php, PhpOptions } from './library/types.js';

/** Runs a PHP application inside this process. Resolves when its workers have booted. */
export async function createPhp(options: PhpOptions): Promise<Php> {
  const { fetch, handler, close } = await (await import('./library/application.js')).openApplication(options);
  return { fetch, handler, close };
}
