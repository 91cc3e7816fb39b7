import type { Condition, Requirement, Rule, RuleSet } from '../model.js';

/** Where a directive stands. Paths are bytes. */
export interface Context {
  set: RuleSet;
  /** The document root, with no final slash, and the folder's path in it, with one. */
  root: string;
  folder: string;
  /** File and line. */
  origin: string;
  /** The methods that a <Limit> around it names. */
  appliesTo: Condition;
  /** Those of the innermost <RequireAll> or the like, or else of the set. */
  requirements: Requirement[];
  /** Where a requirement may be negated. */
  allowsNot: boolean;
  /** The directive has no effect with htaccess = "access", and a site may well depend on it. */
  needsAll(): void;
  /** For what is passed over. */
  warn(text: string): void;
}

/** It throws with the reason if it cannot understand `text`, which is all that follows the name. */
export type DirectiveReader = (text: string, context: Context) => void;

/** By name in lower case. */
export type Readers = Record<string, DirectiveReader>;

export function ruleOf({ origin }: Context, actions: Rule['actions'], when: Rule['when'] = () => true): Rule {
  return { origin, when, actions };
}
