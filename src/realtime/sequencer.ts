import { randomBytes } from 'node:crypto';
import type { BusOrigin, FromSequencer, ToSequencer } from './bus.js';
import { History } from './history.js';
import { BUS_WINDOW_BYTES } from './limits.js';
import type { Update } from './update.js';

/** Calls back when the message has left this process, or cannot. */
type Send = (message: FromSequencer, onSent?: () => void) => void;

interface Link {
  send: Send;
  next: number;
  bytesOnTheWay: number;
}

/** What a small message costs in a queue, beyond its content. */
const OVERHEAD_BYTES = 512;

/** The supervisor's end of the bus. It orders the updates, and its history outlives the serving processes. */
export class Sequencer {
  private readonly history = new History(randomBytes(6).toString('hex'));
  private readonly links = new Set<Link>();

  get origin(): BusOrigin {
    return { epoch: this.history.epoch, start: this.history.start };
  }

  publish(update: Update): void {
    this.history.add(update);
    for (const link of this.links) this.feed(link);
  }

  /** Sends a process the history from `origin` on, and all that follows. */
  attach(send: Send): { receive(message: ToSequencer): void; detach(): void } {
    const link = { send, next: this.history.start, bytesOnTheWay: 0 };
    this.links.add(link);
    this.feed(link);
    return {
      receive: ({ update }) => {
        if (update) this.publish(update);
        send({ type: 'bus', kind: 'confirmed', end: this.history.end });
      },
      detach: () => this.links.delete(link),
    };
  }

  /** A process that does not read has nothing queued for it but a position. */
  private feed(link: Link): void {
    while (link.bytesOnTheWay < BUS_WINDOW_BYTES && this.links.has(link)) {
      const entry = this.history.at(Math.max(link.next, this.history.start));
      if (!entry) return;
      const cost = entry.size + OVERHEAD_BYTES;
      link.next = entry.position + 1;
      link.bytesOnTheWay += cost;
      link.send({ type: 'bus', kind: 'entry', position: entry.position, update: entry.update }, () => {
        link.bytesOnTheWay -= cost;
        this.feed(link);
      });
    }
  }
}
