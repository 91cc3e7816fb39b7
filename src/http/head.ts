import type { ResponseHead } from '../engine/wire.js';

export type Fields = Record<string, string | number | undefined>;

export interface Field {
  /** The name in lower case. */
  key: string;
  name: string;
  value: string;
}

/** These describe the bytes as they are, so they no longer hold for a body that has been changed. */
export const ABOUT_THE_BYTES = new Set([
  'content-encoding',
  'content-range',
  'content-digest',
  'repr-digest',
  'content-md5',
  'digest',
]);

/** A response's status and headers, on their way out. Names and values are bytes. */
export class Head {
  fields: Field[] = [];
  reason = '';

  constructor(
    public status: number,
    fields?: Fields,
  ) {
    for (const name in fields) this.add(name, fields[name]);
  }

  static ofScript({ status, reason, lines }: ResponseHead): Head {
    const head = new Head(status);
    head.reason = reason;
    for (let at = 0; at < lines.length; ) {
      const colon = lines.indexOf(':', at);
      const end = lines.indexOf('\r', colon);
      head.add(lines.slice(at, colon), lines.slice(colon + 2, end));
      at = end + 2;
    }
    return head;
  }

  /** `key` is in lower case. Repeated headers are joined. */
  get(key: string): string | undefined {
    let found: string | undefined;
    for (const field of this.fields)
      if (field.key === key) found = found === undefined ? field.value : `${found}, ${field.value}`;
    return found;
  }

  /** Removes the header, and returns its values. */
  take(key: string): string[] {
    if (this.get(key) === undefined) return [];
    const values = this.fields.filter((field) => field.key === key).map(({ value }) => value);
    this.fields = this.fields.filter((field) => field.key !== key);
    return values;
  }

  add(name: string, value: Fields[string]): void {
    if (value !== undefined) this.fields.push({ key: name.toLowerCase(), name, value: String(value) });
  }

  /** Undefined removes it. */
  set(name: string, value: Fields[string]): void {
    this.take(name.toLowerCase());
    this.add(name, value);
  }

  /** Replaces each value of the header. */
  map(key: string, change: (value: string) => string): void {
    this.fields = this.fields.map((field) => (field.key === key ? { ...field, value: change(field.value) } : field));
  }

  /** Notes that the response depends on the request header `name`. */
  vary(name: string): void {
    const before = this.get('vary');
    const listed = before?.split(',').map((one) => one.trim().toLowerCase());
    if (listed?.includes('*') || listed?.includes(name.toLowerCase())) return;
    this.set('Vary', before ? `${before}, ${name}` : name);
  }

  /** Gives a variant of the body an ETag of its own: "abc" becomes "abc~SUFFIX". Many scripts leave out the quotes. */
  suffixEtag(suffix: string): void {
    this.map('etag', (tag) => tag.replace(/"?$/, (quote) => `~${suffix}${quote}`));
  }

  copy(): Head {
    const copy = new Head(this.status);
    copy.reason = this.reason;
    copy.fields = [...this.fields];
    return copy;
  }

  /** "Name: value\r\n" for each header. */
  get lines(): string {
    return this.fields.map(({ name, value }) => `${name}: ${value}\r\n`).join('');
  }
}

/** Of a script's Content-Length. Undefined unless it is a plain number. */
export function lengthIn(value: string): number | undefined {
  return /^\d{1,15}$/.test(value) ? Number(value) : undefined;
}
