import { constants } from 'node:os';
import { loadAddon } from './native-files.js';

export type Variables = Record<string, string>;

/** native/binding/engine_addon.cc */
export interface Addon {
  start(
    options: {
      iniFile: string;
      iniOverrides: string;
      bodyLimit: string;
      extensionDir: string;
      phpBinary: string;
      env: Variables;
    },
    onEvents: (events: Buffer) => void,
  ): void;
  addClassicPool(threads: number, env: Variables): number;
  addWorkerPool(threads: number, env: Variables, bootRequest: Buffer, maxRequests: number): number;
  hold(): void;
  restart(): void;
  stopPool(pool: number): void;
  submit(requests: Buffer, size: number): void;
  acknowledge(id: number, size: number): void;
  abort(id: number): void;
  releaseEventLoop(): void;
}

export function loadEngineAddon(): Addon {
  const { RTLD_NOW, RTLD_GLOBAL, RTLD_DEEPBIND } = constants.dlopen;
  // GLOBAL lets OPcache find libphp. DEEPBIND keeps PHP off the OpenSSL and zlib that Node exports.
  return loadAddon('engine', RTLD_NOW | RTLD_GLOBAL | RTLD_DEEPBIND) as Addon;
}
