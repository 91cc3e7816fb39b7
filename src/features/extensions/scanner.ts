import { BadValue } from '../../base/errors.js';

export const IDENTIFIER = /[A-Za-z_]\w*/y;
export const NAME = /\\?[A-Za-z_]\w*(?:\\[A-Za-z_]\w*)*/y;

/** A place in a signature. Spaces between its parts do not count. */
export class Scanner {
  private rest: string;

  constructor(text: string) {
    this.rest = text.trim();
  }

  /** A pattern must be sticky. */
  take(wanted: string | RegExp): string | undefined {
    if (typeof wanted !== 'string') wanted.lastIndex = 0;
    const found = typeof wanted === 'string' ? wanted : wanted.exec(this.rest)?.[0];
    if (found === undefined || !this.rest.startsWith(found)) return undefined;
    this.rest = this.rest.slice(found.length).trimStart();
    return found;
  }

  expect(wanted: string | RegExp, what = `"${wanted}"`): string {
    return this.take(wanted) ?? this.fail(what);
  }

  fail(expected: string): never {
    throw new BadValue(`expected ${expected} ${this.rest ? `before "${this.rest.slice(0, 20)}"` : 'at the end'}`);
  }
}
