// JSON Pointers (RFC 6901), with Vulcain's wildcard.

/** A key, or null for the wildcard. */
export type Step = string | null;

const ESCAPED = '~/*';

/** Undefined if it is malformed. */
export function parsePointer(text: string): Step[] | undefined {
  const [first, ...parts] = text.split('/');
  if (first !== '' || /~(?![012])/.test(text)) return undefined;
  return parts.map((part) => (part === '*' ? null : part.replace(/~(.)/g, (_, digit) => ESCAPED.charAt(digit))));
}

export function pointerText(steps: Step[]): string {
  const escaped = (key: string): string => key.replace(/[~/*]/g, (one) => `~${ESCAPED.indexOf(one)}`);
  return steps.map((step) => `/${step === null ? '*' : escaped(step)}`).join('');
}
