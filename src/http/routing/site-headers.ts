import { toBytes } from '../../engine/wire.js';
import { Head } from '../head.js';

/** The `headers` of a site. A response's own header of the same name wins, unless the site removes it. */
export class SiteHeaders {
  private readonly added = new Head(0);
  private readonly removed: string[] = [];
  private readonly lines: string;
  private readonly clash: RegExp | undefined;

  constructor(headers: Record<string, string>) {
    for (const [name, value] of Object.entries(headers)) {
      if (value === '') this.removed.push(name.toLowerCase());
      else this.added.add(name, toBytes(value));
    }
    this.lines = this.added.lines;
    const names = Object.keys(headers).map((name) => name.replace(/\W/g, '\\$&'));
    this.clash = names.length > 0 ? new RegExp(`^(?:${names.join('|')}):`, 'im') : undefined;
  }

  /** A second call changes nothing. */
  applyTo(head: Head): void {
    for (const key of this.removed) head.take(key);
    for (const field of this.added.fields) {
      if (field.key === 'vary') for (const name of field.value.split(',')) head.vary(name.trim());
      else if (head.get(field.key) === undefined) head.fields.push(field);
    }
  }

  /** For a script's 304, which need not tell what kind of body it stands for. */
  applyToNotModified(_head: Head): void {}

  /** A script's header lines with the site's. Undefined if that takes applyTo(). */
  after(lines: string, _status: number): string | undefined {
    return this.clash?.test(lines) ? undefined : lines + this.lines;
  }
}
