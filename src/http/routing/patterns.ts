// Patterns of paths and media types. They are matched without regular expressions, in time that no path can inflate.
import { toBytes } from '../../engine/wire.js';

/** `*` stands for any text, slashes too. */
export function wildcardMatcher(patterns: string[], { ignoresCase = true } = {}): (text: string) => boolean {
  const fold = (text: string): string => (ignoresCase ? text.toLowerCase() : text);
  const split = patterns.map((pattern) => fold(pattern).split('*'));
  return (text) => {
    const folded = fold(text);
    return split.some((parts) => fits(parts, folded));
  };
}

/** For decoded paths. A pattern starts at the root, and takes in all that lies under what it names. */
export function pathMatcher(patterns: string[]): (path: string) => boolean {
  const rooted = patterns.flatMap(alternativesOf).map((one) => toBytes(`/${one}/`).replace(/\/+/g, '/').slice(0, -1));
  return wildcardMatcher(rooted.flatMap((one) => [one, `${one}/*`]));
}

function alternativesOf(pattern: string): string[] {
  const found = /\{([^}]*)\}|\*\*\//.exec(pattern);
  if (!found) return [pattern];
  const [before, after] = [pattern.slice(0, found.index), pattern.slice(found.index + found[0].length)];
  return (found[1]?.split(',') ?? ['', '*/']).flatMap((choice) => alternativesOf(before + choice.trim() + after));
}

function fits(parts: string[], text: string): boolean {
  const [first = '', last = ''] = [parts[0], parts.at(-1)];
  if (parts.length === 1) return text === first;
  if (!text.startsWith(first) || !text.endsWith(last)) return false;
  let at = first.length;
  for (let i = 1; i < parts.length - 1; i++) {
    const part = parts[i] ?? '';
    const found = text.indexOf(part, at);
    if (found < 0) return false;
    at = found + part.length;
  }
  return at <= text.length - last.length;
}
