/** Each letter may be percent-encoded. */
const TOKEN = new RegExp(
  `(${[...'authorization='].map((letter) => `(?:${letter}|%${letter.charCodeAt(0).toString(16)})`).join('')})[^&]*`,
  'gi',
);

/** A Mercure token may come in the query, even in one that was put together wrongly. */
export function redactUrl(url: string): string {
  return url.includes('=') || url.includes('%') ? url.replace(TOKEN, '$1REDACTED') : url;
}

export function redactRunning(running: { url: string }[]): { url: string }[] {
  return running.map((one) => ({ ...one, url: redactUrl(one.url) }));
}
