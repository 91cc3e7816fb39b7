// Idiomorph pairs elements by id, and else by tag alone. Those with something to lose get an id for the morph's time.

export const PRESERVED = 'data-frankenphp-hot-reload-preserve';

const TELLING = ['class', 'name', 'action', 'contenteditable', PRESERVED];

function hasState(element: Element): boolean {
  return element.scrollTop > 0 || element.scrollLeft > 0 || element.matches(`form, [contenteditable], [${PRESERVED}]`);
}

/** The elements with no id, by what they look like and how many like them come first. */
function byLook(body: Element): Map<string, Element> {
  const elements = new Map<string, Element>();
  const counts = new Map<string, number>();
  for (const element of body.querySelectorAll(':not([id])')) {
    const look = JSON.stringify([element.tagName, ...TELLING.map((name) => element.getAttribute(name))]);
    counts.set(look, (counts.get(look) ?? 0) + 1);
    elements.set(`${look}${counts.get(look)}`, element);
  }
  return elements;
}

/** Runs `morph` with such elements tied to their counterparts in `next`, and puts every scroll position back. */
export function anchored(next: Document, morph: () => void): void {
  const scrolled = [...document.querySelectorAll('*')]
    .map((element) => ({ element, left: element.scrollLeft, top: element.scrollTop }))
    .filter(({ left, top }) => left !== 0 || top !== 0);
  const counterparts = byLook(next.body);
  let count = 0;
  for (const [key, element] of byLook(document.body)) {
    if (!hasState(element)) continue;
    const counterpart = counterparts.get(key);
    // With none, its look has changed, and pairing by tag may still find it.
    if (!counterpart && !element.hasAttribute(PRESERVED)) continue;
    count++;
    for (const one of [element, counterpart]) one?.setAttribute('id', `ephpm-anchor-${count}`);
  }
  try {
    morph();
  } finally {
    for (const element of document.querySelectorAll('[id^="ephpm-anchor-"]')) element.removeAttribute('id');
  }
  for (const { element, left, top } of scrolled) element.scrollTo({ left, top, behavior: 'instant' });
}
