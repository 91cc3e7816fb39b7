import { constants } from 'node:os';
import { extensionDir, loadAddon } from '../base/native-files.js';
import type { Usage as KvUsage } from './kv-addon.js';

export type Variables = Record<string, string>;

export interface QueueState {
  busy: number;
  /** Threads whose worker script is up. */
  booted: number;
  queued: number;
  expired: number;
  longestWaitMs: number;
}

export interface StackFrame {
  function?: string;
  file?: string;
  line?: number;
}

export interface ThreadSnapshot {
  id: number;
  pool: number;
  job: number;
  isBooting: boolean;
  forMs: number;
  requests: number;
  memory: number;
  /** Of the scoreboard. Empty while it is idle. */
  line: Buffer;
  stack: StackFrame[];
}

/** native/binding/inspection.cc */
export interface Inspector {
  threads(slowMs: number, onlyNewlySlow: boolean): ThreadSnapshot[];
  opcache(): Record<string, number | undefined>;
  /** By kind of span. */
  spanSums(): { count: number; ms: number }[];
  kvUsage(place: string): KvUsage & { keys: number };
}

/** native/binding/engine_addon.cc */
export interface Addon extends Inspector {
  preload(extensionDir: string): void;
  /** Returns the message of a name clash, if there is one. */
  start(
    options: {
      iniFile: string;
      iniOverrides: string;
      bodyLimit: string;
      extensionDir: string;
      phpBinary: string;
      env: Variables;
      scoreboardFd: number;
      startupLogFd: number;
      blockMemory: Buffer;
      eventMemory: Buffer;
      manifest: Buffer;
      observing: number;
    },
    onEvents: () => void,
  ): string | undefined;
  keepProcessAlive(keep: boolean): void;
  /** Their size in `eventMemory`, or a buffer if they do not fit. Until it has returned 0, `onEvents` is not called again. */
  takeEvents(): number | Buffer;
  addClassicPool(threads: number, env: Variables): number;
  addWorkerPool(threads: number, env: Variables, bootRequest: Buffer, maxRequests: number): number;
  hold(): void;
  restart(keepDependencies: boolean): void;
  restartThread(pool: number, thread: number): void;
  finishReset(ticket: number): void;
  resizePool(pool: number, threads: number): void;
  /** A limit of 0 is none. */
  expireQueue(pool: number, limitMs: number): QueueState;
  interruptOverdue(limitMs: number): {
    running: number;
    overdue: { serial: number; pool: number; job: number; byMs: number; line: Buffer }[];
  };
  stopPool(pool: number): void;
  submit(requests: Buffer, size: number): void;
  acknowledge(id: number, size: number): void;
  freeBlock(block: number): void;
  abort(id: number): void;
  answerCall(ticket: number, outcome: number, bytes: Buffer): void;
  /** Waits awake, for a few microseconds. True if a host call is then among the events. */
  awaitCall(): boolean;
  recordWrites(): void;
  writesUntil(path: string): number;
  openKv(place: string): number;
}

let addon: Addon | undefined;

export function loadEngineAddon(): Addon {
  const { RTLD_NOW, RTLD_GLOBAL, RTLD_DEEPBIND } = constants.dlopen;
  // GLOBAL lets OPcache find libphp. DEEPBIND keeps PHP off the OpenSSL and zlib that Node exports.
  addon ??= loadAddon('engine', RTLD_NOW | RTLD_GLOBAL | RTLD_DEEPBIND) as Addon;
  return addon;
}

/** For a process that is about to lose the right to read ephpm's own files. It runs no PHP. */
export function preloadEngine(): void {
  loadEngineAddon().preload(extensionDir);
}
