import { closest, distance } from 'fastest-levenshtein';

/** One value for one key, from a file, a variable or a flag. */
export interface Assignment {
  key: string;
  value: unknown;
  /** The folder that a relative path starts from. */
  base: string;
  /** "ephpm.toml:7", a variable's name or a flag. A function, since finding a line takes time. */
  origin(): string;
}

/** The values of one block, such as a [[worker]], from wherever it was declared. */
export interface Block {
  values: Record<string, unknown>;
  base: string;
  origin(...members: string[]): string;
}

/** The known name that `name` is most likely a slip for. */
export function nearest(name: string, known: string[]): string | undefined {
  if (known.length === 0 || name.length > 100) return undefined;
  const letters = (word: string): string => [...word].sort().join('');
  const best = known.find((word) => letters(word) === letters(name)) ?? closest(name, known);
  return distance(name, best) <= Math.max(2, name.length / 4) ? best : undefined;
}
