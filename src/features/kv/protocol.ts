import type { Usage } from '../../engine/kv-addon.js';

export type KvUsage = Usage & { keys: number };

export interface KvProtocol {
  /** Null while the store has not been made. */
  toServing: { usage(nothing: null): KvUsage | null };
}
