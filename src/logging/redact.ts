const MAY_HOLD_TOKEN = /authorization=|[?&][^=&]*%/i;

/** A Mercure token may come in the query. */
export function redactUrl(url: string): string {
  if (!url.includes('?') || !MAY_HOLD_TOKEN.test(url)) return url;
  return url.replace(/([?&])([^?=&]*)=[^&]*/g, (pair, mark: string, name: string) => {
    const decoded = name.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
    return decoded.toLowerCase().endsWith('authorization') ? `${mark}${name}=REDACTED` : pair;
  });
}

export function redactRunning(running: { url: string }[]): { url: string }[] {
  return running.map((one) => ({ ...one, url: redactUrl(one.url) }));
}
