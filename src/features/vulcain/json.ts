// JSON as places in its own text, so that no number is rounded and no key moves. The text is bytes.

const [QUOTE, COMMA, BACKSLASH, SPACE] = [0x22, 0x2c, 0x5c, 0x20];
/** With this bit set, a square bracket reads as a curly one. */
const [CURLY, OPEN, CLOSE] = [0x20, 0x7b, 0x7d];

export interface Member {
  /** In an array, the index. */
  key: string;
  /** As it is written. Empty in an array. */
  rawKey: string;
  value: Json;
}

export class Json {
  private byKey: Map<string, Json> | undefined;

  private constructor(
    readonly text: string,
    readonly start: number,
    readonly end: number,
  ) {}

  /** Undefined unless it is valid, on which all else here relies. */
  static parse(bytes: Buffer): Json | undefined {
    const text = bytes.toString('latin1');
    try {
      JSON.parse(text);
    } catch {
      return undefined;
    }
    return new Json(text, afterSpace(text, 0), text.trimEnd().length);
  }

  get raw(): string {
    return this.text.slice(this.start, this.end);
  }

  get isArray(): boolean {
    return this.text[this.start] === '[';
  }

  get isContainer(): boolean {
    return this.isArray || this.text[this.start] === '{';
  }

  get string(): string | undefined {
    return this.text[this.start] === '"' ? decode(this.raw) : undefined;
  }

  /** A string, or a number as it is written. */
  get id(): string | undefined {
    return /[-\d]/.test(this.text.charAt(this.start)) ? this.raw : this.string;
  }

  get(key: string): Json | undefined {
    this.byKey ??= new Map(Array.from(this.members(), (one) => [one.key, one.value]));
    return this.byKey.get(key);
  }

  *members(): Generator<Member> {
    const { text, isArray } = this;
    if (!this.isContainer) return;
    for (let index = 0, at = afterSpace(text, this.start + 1); at < this.end - 1; index++) {
      const rawKey = isArray ? '' : text.slice(at, endOfString(text, at));
      if (!isArray) at = afterSpace(text, text.indexOf(':', at + rawKey.length) + 1);
      const end = endOfValue(text, at);
      yield { key: isArray ? String(index) : decode(rawKey), rawKey, value: new Json(text, at, end) };
      at = afterSpace(text, afterSpace(text, end) + 1);
    }
  }
}

export function encodeString(value: string): string {
  return Buffer.from(JSON.stringify(value)).toString('latin1');
}

function decode(raw: string): string {
  return /[\\\x80-\xff]/.test(raw) ? JSON.parse(Buffer.from(raw, 'latin1').toString()) : raw.slice(1, -1);
}

function afterSpace(text: string, from: number): number {
  let at = from;
  while (text.charCodeAt(at) <= SPACE) at++;
  return at;
}

function endOfString(text: string, start: number): number {
  for (let at = start + 1; ; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) return at + 1;
    if (code === BACKSLASH) at++;
  }
}

function endOfValue(text: string, start: number): number {
  for (let at = start, depth = 0; ; ) {
    const code = text.charCodeAt(at);
    const bracket = code | CURLY;
    if (depth === 0 && (code <= SPACE || code === COMMA || bracket === CLOSE)) return at;
    at = code === QUOTE ? endOfString(text, at) : at + 1;
    if (bracket === OPEN) depth++;
    else if (bracket === CLOSE) depth--;
  }
}
