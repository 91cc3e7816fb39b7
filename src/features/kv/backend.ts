import type { Usage } from '../../engine/kv-addon.js';
import type { Reply } from './reply.js';

/** A namespace. PHP's functions use database 0. */
export interface Space {
  site: string;
  database: number;
}

export interface Call {
  space: Space;
  /** One that commandOf() has accepted. */
  args: string[];
}

export interface Watched {
  space: Space;
  key: string;
  stamp: string;
}

/** Runs Redis commands on the store. Every failure is a ReplyError among the replies. */
export interface Backend {
  call(call: Call): Reply | Promise<Reply>;
  /** All at once: a list of their replies, or undefined if a watched key has changed. */
  transact(calls: Call[], watched: Watched[]): Reply | Promise<Reply>;
  /** It differs once the key has changed. Throws ReplyError. */
  stampOf(space: Space, key: string): string;
  /** Undefined on Redis. */
  usage(): Usage | undefined;
  /** So that counts leave expired keys out. */
  sweep(): void;
  close(): void;
}
