// A topic selector is "*", an exact topic, or a URI template (RFC 6570). Strangers write them, so a template is not
// made a regular expression, which could backtrack for ever: this tracks every offset that the topic can be read up to.

interface Expression {
  /** What it starts with unless it is empty, and what stands between its values. */
  first: string;
  separator: string;
  /** The characters of a value, beside percent-encoded bytes. */
  allowed: Uint8Array;
  /** How many values it may have. An exploded one has its separator among `allowed`. */
  values: number;
}

type Offsets = Uint8Array;

const UNRESERVED = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-._~';
const RESERVED = ":/?#[]@!$&'()*+,;=";
const OPERATORS: Record<string, [first: string, separator: string, extra: string]> = {
  '': ['', ',', ','],
  '+': ['', ',', RESERVED],
  '#': ['#', ',', RESERVED],
  '.': ['.', '.', ','],
  '/': ['/', '/', ','],
  ';': [';', ';', ',='],
  '?': ['?', '&', ',='],
  '&': ['&', '&', ',='],
};
const VARIABLE = /^(?:[\w.]|%[\da-f]{2})+(?:\*|:[1-9]\d{0,3})?$/i;
const tables = new Map<string, Uint8Array>();

export class Selector {
  /** Literals and expressions in turn, starting with a literal. Undefined unless it is a valid template. */
  private readonly parts: (string | Expression)[] | undefined;

  constructor(readonly text: string) {
    this.parts = text.includes('{') ? parse(text) : undefined;
  }

  /** Whether it matches only the topic with its own text. */
  get exact(): boolean {
    return this.parts === undefined && this.text !== '*';
  }

  get variables(): number {
    return this.parts?.reduce((sum, part) => sum + (typeof part === 'string' ? 0 : part.values), 0) ?? 0;
  }

  matches(topic: string): boolean {
    if (this.text === '*' || this.text === topic) return true;
    if (!this.parts || !topic.startsWith(this.parts[0] as string)) return false;
    let offsets: Offsets = new Uint8Array(topic.length + 1).fill(1, 0, 1);
    for (const part of this.parts) {
      offsets = typeof part === 'string' ? afterText(topic, offsets, part) : afterExpression(topic, offsets, part);
      if (!offsets.includes(1)) return false;
    }
    return offsets[topic.length] === 1;
  }
}

export function matchesAny(selectors: Selector[], topics: string[]): boolean {
  return selectors.some((selector) => topics.some((topic) => selector.matches(topic)));
}

function parse(template: string): (string | Expression)[] | undefined {
  const parts = template
    .split(/\{([^{}]*)\}/)
    .map((part, i) => (i % 2 === 1 ? parseExpression(part) : /[{}]/.test(part) ? undefined : part));
  return parts.every((part) => part !== undefined) ? parts : undefined;
}

function parseExpression(text: string): Expression | undefined {
  const operator = /^[+#./;?&]/.exec(text)?.[0] ?? '';
  const [first = '', separator = '', extra = ''] = OPERATORS[operator] ?? [];
  const variables = text.slice(operator.length).split(',');
  if (!variables.every((variable) => VARIABLE.test(variable))) return undefined;
  const allowed = tableOf(text.includes('*') ? `${extra}=${separator}` : extra);
  return { first, separator, allowed, values: variables.length };
}

function tableOf(extra: string): Uint8Array {
  const known = tables.get(extra);
  if (known) return known;
  const table = new Uint8Array(128);
  for (const character of UNRESERVED + extra) table[character.charCodeAt(0)] = 1;
  tables.set(extra, table);
  return table;
}

function afterText(topic: string, from: Offsets, text: string): Offsets {
  const next = new Uint8Array(from.length);
  for (let at = from.indexOf(1); at >= 0; at = from.indexOf(1, at + 1)) {
    if (topic.startsWith(text, at)) next[at + text.length] = 1;
  }
  return next;
}

function afterExpression(topic: string, from: Offsets, { first, separator, allowed, values }: Expression): Offsets {
  // With its variables undefined, it expands to nothing.
  const reached = from.slice();
  let current = from;
  for (let value = 0; value < values; value++) {
    current = afterText(topic, current, value === 0 ? first : separator);
    for (let at = current.indexOf(1); at >= 0; at = current.indexOf(1, at + 1)) {
      reached[at] = 1;
      if (at < topic.length && allowed[topic.charCodeAt(at)] === 1) current[at + 1] = 1;
      else if (topic[at] === '%' && /^[\da-f]{2}$/i.test(topic.slice(at + 1, at + 3))) current[at + 3] = 1;
    }
  }
  return reached;
}
