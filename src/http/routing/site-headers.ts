import { toBytes } from '../../engine/wire.js';
import type { Reply, ResponseFilter } from '../exchange.js';
import { Head } from '../head.js';

/** The `headers` of a site. A response's own header of the same name wins, unless the site removes it. */
export class SiteHeaders implements ResponseFilter {
  readonly stage = 'headers';
  private readonly added = new Head(0);
  private readonly removed: string[] = [];
  private readonly lines: string;
  private readonly clash: RegExp;

  /** `headers` has at least one. */
  constructor(headers: Record<string, string>) {
    for (const [name, value] of Object.entries(headers)) {
      if (value === '') this.removed.push(name.toLowerCase());
      else this.added.add(name, toBytes(value));
    }
    this.lines = this.added.lines;
    const names = Object.keys(headers).map((name) => name.replace(/\W/g, '\\$&'));
    this.clash = new RegExp(`^(?:${names.join('|')}):`, 'im');
  }

  apply(reply: Reply): void {
    const { head } = reply;
    for (const key of this.removed) head.take(key);
    for (const field of this.added.fields) {
      if (field.key === 'vary') for (const name of field.value.split(',')) head.vary(name.trim());
      else if (head.get(field.key) === undefined) head.fields.push(field);
    }
    reply.next();
  }

  shortHead(lines: string): string | undefined {
    return this.clash.test(lines) ? undefined : lines + this.lines;
  }

  fileVariant(): string {
    return '';
  }
}
