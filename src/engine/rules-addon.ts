import { loadAddon } from '../base/native-files.js';

export interface NativePattern {
  /**
   * 1 for a match, which fills `groups` with the start and end of $0 to $9. -1 once the matches since the last
   * `newBudgetMs` above 0 have taken that much CPU time.
   */
  match(subject: string, groups: Int32Array, newBudgetMs: number): -1 | 0 | 1;
}

/** native/binding/rules_addon.cc. Strings are bytes. */
interface RulesAddon {
  /** Throws with PCRE's reason. */
  Pattern: new (
    source: string,
    ignoresCase: boolean,
  ) => NativePattern;
  /** The hash of `password` with the method and salt of `stored`, or "". It is worked out on Node's thread pool. */
  hashLike(stored: string, password: string): Promise<string>;
}

let addon: RulesAddon | undefined;

export function rulesAddon(): RulesAddon {
  addon ??= loadAddon('rules') as RulesAddon;
  return addon;
}
