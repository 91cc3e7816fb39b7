import { loadAddon } from './native-files.js';

/** native/binding/system_addon.cc. Failures are errors with an errno name as their `code`. */
interface SystemAddon {
  /** `args` and `env` hold NUL-terminated strings. */
  exec(file: string, args: Buffer, env: Buffer, keptDescriptors: number[]): never;
  listenTcp(address: string, port: number): { fd: number; port: number };
  /** A path that starts with a NUL is an abstract name. */
  listenUnix(path: string): number;
  connectUnix(path: string): number;
  /** -1 if no connection is waiting. */
  accept(listener: number): number;
  /** What the kernel holds that the peer has not got. -1 if the peer has hung up. */
  unsentBytes(fd: number): number;
  peerOf(fd: number): { pid: number; uid: number };
  createMemoryFile(): number;
  /** False if it stopped at one of `ownChildren`, which Node has yet to reap. */
  reapOrphans(ownChildren: number[]): boolean;
  /** These three are native/binding/output_queue.h. `fd` is 1 or 2. */
  queueOutput(fd: number, text: string | Buffer): boolean;
  outputBacklog(fd: number): number;
  flushOutput(fd: number, patienceMs: number): void;
  makeOutputBlocking(): void;
}

let addon: SystemAddon | undefined;

export function system(): SystemAddon {
  addon ??= loadAddon('system') as SystemAddon;
  return addon;
}
