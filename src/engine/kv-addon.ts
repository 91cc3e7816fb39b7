import { loadAddon } from '../base/native-files.js';

export interface Entry {
  isHash: boolean;
  /** Bytes, or fields. */
  size: number;
  version: number;
  /** In milliseconds since 1970, or 0. */
  expires: bigint;
}

export interface Usage {
  used: number;
  limit: number;
  evicted: number;
  expired: number;
}

/** One namespace inside a transaction. Strings are bytes, one latin1 character each. */
export interface Keys {
  now(): bigint;
  find(key: string): Entry | undefined;
  /** The key must not be a hash. */
  get(key: string): string | undefined;
  /** A time in the past removes the key. */
  set(key: string, value: string, expires: bigint): void;
  setExpiry(key: string, expires: bigint): boolean;
  remove(key: string): boolean;
  /** For these three, the key must be a hash, or missing. */
  getField(key: string, field: string): string | undefined;
  setField(key: string, field: string, value: string): boolean;
  removeField(key: string, field: string): boolean;
  /** The next cursor, and for each key its name and whether it is a hash. */
  scan(cursor: number, count: number): [number, ...(string | boolean)[]];
  /** The next cursor, and for each field its name, its value, and its place in the order of insertion. */
  scanFields(key: string, cursor: number, count: number): [number, ...(string | number)[]];
  count(): number;
  flush(): void;
  /** Of the whole store. */
  usage(): Usage;
  select(site: string, database: number): void;
  /** As Redis does. Undefined unless the sum is finite. */
  addFloats(a: string, b: string): string | undefined;
}

/** native/binding/kv_addon.cc. A process that runs PHP must not load it: the engine has the store open there. */
export interface KvAddon extends Keys {
  open(place: string, withJanitor: boolean): void;
  /** Saves a store on disk, and removes one in memory unless it is in use. */
  release(place: string): void;
  /** False if nothing was left to free. */
  sweep(): boolean;
  /** `work` may be run several times. False if the store is full, and nothing has changed. */
  transact(writes: boolean, work: () => void): boolean;
}

let addon: KvAddon | undefined;

export function kvAddon(): KvAddon {
  addon ??= loadAddon('kv') as KvAddon;
  return addon;
}
