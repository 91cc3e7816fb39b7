// Getting stylesheets and scripts past the browser's cache.

const STAMP = 'ephpm';

function isOneOf(url: string, paths: string[]): boolean {
  const name = new URL(url).pathname.split('/').at(-1);
  return paths.some((path) => encodeURI(path).endsWith(`/${name}`));
}

function isOurs(url: string): boolean {
  return url.startsWith(`${location.origin}/`);
}

/** The address as the server wrote it. */
export function unstamped(href: string): string {
  return href.replace(new RegExp(`[?&]${STAMP}=\\d+`), '');
}

/** Swaps all of this origin's, since any may import the changed ones. False if one of `paths` is not linked itself. */
export async function swapStylesheets(paths: string[]): Promise<boolean> {
  const links = [...document.querySelectorAll<HTMLLinkElement>('link[rel~="stylesheet" i]')].filter(({ href }) =>
    isOurs(href),
  );
  await Promise.all(links.map(swap));
  return paths.every((path) => links.some(({ href }) => isOneOf(href, [path])));
}

/** A stand-in keeps the page styled meanwhile, and the element stays the one that the page's scripts know. */
async function swap(link: HTMLLinkElement): Promise<void> {
  const address = unstamped(link.getAttribute('href') ?? '');
  const fresh = address.replace(/$|#/, (end) => `${address.includes('?') ? '&' : '?'}${STAMP}=${Date.now()}${end}`);
  link.removeAttribute('integrity');
  if (link.disabled) return link.setAttribute('href', fresh);
  const standIn = link.cloneNode() as HTMLLinkElement;
  standIn.removeAttribute('id');
  standIn.setAttribute('href', fresh);
  link.after(standIn);
  await settled(standIn);
  link.setAttribute('href', fresh);
  await settled(link);
  standIn.remove();
}

function settled(link: HTMLLinkElement): Promise<unknown> {
  return new Promise((resolve) => {
    for (const type of ['load', 'error']) link.addEventListener(type, resolve, { once: true });
    // Neither comes for a link that is removed meanwhile.
    setTimeout(resolve, 5000);
  });
}

/** A reload alone would take the changed files from the cache, if the browser thinks them fresh. */
export async function reloadPage(paths: string[]): Promise<void> {
  const stale = performance.getEntriesByType('resource').filter(({ name }) => isOurs(name) && isOneOf(name, paths));
  const urls = new Set(stale.map(({ name }) => name));
  await Promise.allSettled([...urls].map(async (url) => (await fetch(url, { cache: 'reload' })).blob()));
  location.reload();
}
