import { createHash } from 'node:crypto';
import { HISTORY_BYTES, HISTORY_UPDATES } from './limits.js';
import { EARLIEST, sizeOf, type Update } from './update.js';

export interface Entry {
  /** Counts from 0, and is the same in every process. */
  position: number;
  update: Update;
  size: number;
  /** Made when the first subscriber needs it, and shared by all. */
  frame?: Buffer;
  mark?: string;
}

/** Not its id, since the update may be private. */
function markOf(entry: Entry): string {
  entry.mark ??= createHash('sha256').update(entry.update.id).digest('hex').slice(0, 16);
  return entry.mark;
}

/** The latest updates, in the order that all processes agree on. */
export class History {
  private readonly entries = new Map<number, Entry>();
  private bytes = 0;
  /** The position of the oldest entry, and of the next one. */
  start: number;
  end: number;
  /** The id of the update before `start`, if that is known. */
  private lastDiscarded: string | undefined;

  /** `epoch` tells this run of the server from others, whose positions mean nothing here. */
  constructor(
    readonly epoch: string,
    start = 0,
  ) {
    this.start = this.end = start;
  }

  add(update: Update): Entry {
    const entry = { position: this.end++, update, size: sizeOf(update) };
    this.entries.set(entry.position, entry);
    this.bytes += entry.size;
    while (this.entries.size > HISTORY_UPDATES || this.bytes > HISTORY_BYTES) this.discardOldest();
    return entry;
  }

  /** The updates before `position` are lost. */
  skipTo(position: number): void {
    this.entries.clear();
    this.bytes = 0;
    this.start = this.end = position;
    this.lastDiscarded = undefined;
  }

  at(position: number): Entry | undefined {
    return this.entries.get(position);
  }

  /**
   * A last event id for a client that has had no event. No update's id starts with #. Another node has other positions,
   * and goes by the mark of the update before.
   */
  cursorAt(position: number): string {
    const before = this.entries.get(position - 1);
    return `#${this.epoch}-${position}${before ? `.${markOf(before)}` : ''}`;
  }

  /** Where a client with this last event id goes on. Undefined if updates may be missing before `start`. */
  positionAfter(id: string): number | undefined {
    if (id === EARLIEST) return undefined;
    if (id === this.lastDiscarded) return this.start;
    if (id.startsWith('#')) {
      const [, epoch, number, mark] = /^#(\w+)-(\d+)(?:\.(\w+))?$/.exec(id) ?? [];
      const position = Number(number);
      if (epoch === this.epoch) return position >= this.start && position <= this.end ? position : undefined;
      for (const entry of mark ? this.entries.values() : []) if (markOf(entry) === mark) return entry.position + 1;
      return undefined;
    }
    // If an id was used twice, repeating updates is better than skipping some.
    for (const { position, update } of this.entries.values()) if (update.id === id) return position + 1;
    return undefined;
  }

  private discardOldest(): void {
    const oldest = this.entries.get(this.start);
    this.entries.delete(this.start++);
    this.bytes -= oldest?.size ?? 0;
    this.lastDiscarded = oldest?.update.id;
  }
}
