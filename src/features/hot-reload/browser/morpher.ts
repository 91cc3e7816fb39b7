import { anchored, PRESERVED } from './anchors.js';
import { keepingFields } from './fields.js';
import { Idiomorph } from './idiomorph.js';
import { hideError, showError } from './overlay.js';
import { unstamped } from './resources.js';

/** Turns the page into what the server would send now, and keeps what the visitor has done to it. */
export class Morpher {
  /** The elements of the head that came from the server, as opposed to the page's scripts. */
  private fromServer: Element[] | undefined;

  constructor(
    private readonly serverHead: Promise<Element[]>,
    private rootAttributes: Map<string, string>,
  ) {}

  /** False if only a reload will do. */
  async morph(): Promise<boolean> {
    const headers = { Accept: 'text/html', 'X-Ephpm-Morph': '1' };
    const response = await fetch(location.href, { headers, cache: 'no-store', redirect: 'manual' });
    const isHtml = /^text\/html/i.test(response.headers.get('Content-Type') ?? '');
    const text = new TextDecoder(document.characterSet).decode(await response.arrayBuffer());
    // With display_errors on, PHP reports these with status 200.
    if (
      response.status >= 500 ||
      (response.ok && !isHtml) ||
      /<b>(Parse|Fatal) error<\/b>: {2}.* on line <b>\d+<\/b>/s.test(text)
    ) {
      showError(response.status, text, isHtml);
      return true;
    }
    if (!response.ok) return false;
    const next = new DOMParser().parseFromString(text, 'text/html');
    if (hasNewScript(next)) return false;
    // Parsed without scripting, their content is elements that would come to life.
    for (const fallback of next.querySelectorAll('noscript')) fallback.replaceChildren();

    hideError();
    this.fromServer = mergeHead(this.fromServer ?? (await this.serverHead), next);
    this.rootAttributes = mergeRoot(this.rootAttributes, next);
    keepingFields(() => anchored(next, () => morphBody(next)));
    return true;
  }
}

function hasNewScript(next: Document): boolean {
  const pathOf = (url: string): string => new URL(url, document.baseURI).href.replace(/[?#].*/s, '');
  const sources = (one: Document): string[] =>
    [...one.querySelectorAll('script[src]')].map((script) => pathOf(script.getAttribute('src') ?? ''));
  const loaded = new Set([
    ...sources(document),
    ...performance.getEntriesByType('resource').map(({ name }) => pathOf(name)),
  ]);
  return sources(next).some((url) => !loaded.has(url));
}

/** Only what the server has changed: scripts keep a theme and the like on <html>. */
function mergeRoot(old: Map<string, string>, next: Document): Map<string, string> {
  const root = document.documentElement;
  const wanted = new Map([...next.documentElement.attributes].map(({ name, value }) => [name, value]));
  for (const name of old.keys()) if (!wanted.has(name)) root.removeAttribute(name);
  for (const one of next.documentElement.attributes)
    if (old.get(one.name) !== one.value) root.setAttributeNode(document.importNode(one));
  return wanted;
}

/** Equal for elements that differ only in what changes from one request to the next. */
function keyOf(element: Element): string {
  const attributes = [...element.attributes]
    .filter(({ name }) => name !== 'nonce' && name !== 'integrity')
    .map(({ name, value }) => `${name}=${name === 'href' ? unstamped(value) : value}`);
  return JSON.stringify([element.tagName, attributes.sort(), element.textContent]);
}

/** Unlike Idiomorph's merge, this keeps the order of styles, runs no script again, and leaves what scripts added. */
function mergeHead(old: Element[], next: Document): Element[] {
  const isMerged = ({ tagName }: Element): boolean => tagName !== 'SCRIPT' && tagName !== 'NOSCRIPT';
  const unmatched = new Map(old.filter((one) => isMerged(one) && one.isConnected).map((one) => [one, keyOf(one)]));
  const nonce = document.querySelector<HTMLElement>('style[nonce], link[nonce]')?.nonce;
  const merged: Element[] = [];
  for (const wanted of [...next.head.children].filter(isMerged)) {
    const key = keyOf(wanted);
    const kept = [...unmatched].find(([, its]) => its === key)?.[0];
    const element = kept ?? document.importNode(wanted, true);
    if (kept) {
      unmatched.delete(kept);
    } else {
      // The page's policy still has the old one.
      if (nonce && element.hasAttribute('nonce')) element.setAttribute('nonce', nonce);
      const previous = merged.at(-1);
      if (previous) previous.after(element);
      else document.head.prepend(element);
    }
    merged.push(element);
  }
  for (const element of unmatched.keys()) if (!element.hasAttribute(PRESERVED)) element.remove();
  return merged;
}

function morphBody(next: Document): void {
  const isOpenToChange = (node: Node): boolean => !(node instanceof Element && node.hasAttribute(PRESERVED));
  Idiomorph.morph(document.body, next.body, {
    callbacks: {
      beforeNodeMorphed: (node) => isOpenToChange(node) && !(node instanceof HTMLElement && node.isContentEditable),
      beforeNodeRemoved: isOpenToChange,
      beforeAttributeUpdated: (name) => name !== 'open' && name !== 'nonce',
    },
  });
}
