import { fail } from './reply.js';

/** Many stars against a long key would hold every client up. */
const MAX_STEPS = 1 << 25;

/** Redis's patterns: `*`, `?`, `[a-z]`, `[^a]`, and `\` before a character that stands for itself. */
export function matchesGlob(pattern: string, text: string): boolean {
  // Where to try again: after the latest star, which then takes one more character.
  let retry: [inPattern: number, inText: number] | undefined;
  let [p, t, steps] = [0, 0, 0];
  while (t < text.length) {
    if (pattern[p] === '*') {
      retry = [++p, t];
      if (p === pattern.length) return true;
      continue;
    }
    const [matches, after] = p < pattern.length ? matchOne(pattern, p, text.charAt(t)) : [false, p + 1];
    steps += after - p;
    if (steps > MAX_STEPS) fail('the pattern takes too long to match');
    if (matches) [p, t] = [after, t + 1];
    else if (retry) [p, t] = [retry[0], ++retry[1]];
    else return false;
  }
  return /^\**$/.test(pattern.slice(p));
}

export function escapeGlob(text: string): string {
  return text.replace(/[*?[\]\\]/g, '\\$&');
}

/** Whether the part of the pattern at `p` matches, and where the next part starts. */
function matchOne(pattern: string, p: number, character: string): [boolean, number] {
  if (pattern[p] === '?') return [true, p + 1];
  if (pattern[p] === '\\' && p + 1 < pattern.length) return [pattern[p + 1] === character, p + 2];
  if (pattern[p] !== '[') return [pattern[p] === character, p + 1];
  const isNegated = pattern[p + 1] === '^';
  let found = false;
  let at = p + (isNegated ? 2 : 1);
  for (; at < pattern.length && pattern[at] !== ']'; at++) {
    if (pattern[at] === '\\' && at + 1 < pattern.length) {
      found = pattern[++at] === character || found;
    } else if (pattern[at + 1] === '-' && at + 2 < pattern.length) {
      const [low = '', high = ''] = [pattern[at], pattern[at + 2]].sort();
      found ||= character >= low && character <= high;
      at += 2;
    } else {
      found ||= pattern[at] === character;
    }
  }
  return [found !== isNegated, Math.min(at + 1, pattern.length)];
}
