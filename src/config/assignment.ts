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

/** The known name that `name` is most likely a slip for. */
export function nearest(name: string, known: string[]): string | undefined {
  if (known.length === 0 || name.length > 100) return undefined;
  const best = closest(name, known);
  return distance(name, best) <= Math.max(2, name.length / 4) ? best : undefined;
}
