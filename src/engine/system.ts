import { loadAddon } from './native-files.js';

/** native/binding/system_addon.cc. Failures are errors with an errno name as their `code`. */
interface SystemAddon {
  /** `args` and `env` hold NUL-terminated strings. */
  exec(file: string, args: Buffer, env: Buffer, keptDescriptors: number[]): never;
  listenTcp(address: string, port: number): { fd: number; port: number };
  listenUnix(path: string): number;
}

let addon: SystemAddon | undefined;

export function system(): SystemAddon {
  addon ??= loadAddon('system') as SystemAddon;
  return addon;
}
