const MAX_ANSWERS = 1024;
const MAX_KEY_LENGTH = 256;

/** For work on a header or an address, of which a server sees the same few again and again. */
export function memoize<T>(work: (key: string) => T): (key: string) => T {
  const answers = new Map<string, T>();
  return (key) => {
    let answer = answers.get(key);
    if (answer !== undefined) return answer;
    answer = work(key);
    if (answers.size === MAX_ANSWERS) answers.clear();
    // A copy, since a header's value is a view that keeps the whole head in memory.
    if (key.length <= MAX_KEY_LENGTH) answers.set(structuredClone(key), answer);
    return answer;
  };
}
