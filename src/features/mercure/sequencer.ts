import { randomBytes } from 'node:crypto';
import { errorMessage } from '../../base/errors.js';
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

/** Orders the updates of several servers, and gives each to their publish(). */
export interface Upstream {
  publish(update: Update): Promise<void>;
  /** It never rejects. */
  catchUp(): Promise<void>;
}

/** What a small message costs in a queue, beyond its content. */
const OVERHEAD_BYTES = 512;

/** The supervisor's end of the bus. It orders the updates, and its history outlives the serving processes. */
export class Sequencer {
  private readonly history = new History(randomBytes(6).toString('hex'));
  private readonly links = new Set<Link>();
  upstream: Upstream | undefined;

  get origin(): BusOrigin {
    return { epoch: this.history.epoch, start: this.history.start };
  }

  /** For the subscribers of every node. With no update, it only waits for those that came before. */
  async submit(update: Update | undefined): Promise<void> {
    if (this.upstream) await (update ? this.upstream.publish(update) : this.upstream.catchUp());
    else if (update) this.publish(update);
  }

  /** Updates have been missed. The serving processes see the gap at the next one. */
  skip(): void {
    this.history.skipTo(this.history.end + 1);
  }

  /** For this server's subscribers alone. */
  publish(update: Update): void {
    this.history.add(update);
    for (const link of this.links) this.feed(link);
  }

  /** Sends a process the history from `origin` on, and all that follows. */
  attach(send: Send): { receive(message: ToSequencer): void; detach(): void } {
    const link = { send, next: this.history.start, bytesOnTheWay: 0 };
    this.links.add(link);
    this.feed(link);
    let confirmed: Promise<unknown> = Promise.resolve();
    return {
      receive: ({ update }) => {
        const outcome = this.submit(update).then(
          () => ({ end: this.history.end }),
          (error) => ({ end: 0, error: errorMessage(error) }),
        );
        confirmed = confirmed.then(async () => send({ kind: 'confirmed', ...(await outcome) }));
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
      link.send({ kind: 'entry', position: entry.position, update: entry.update }, () => {
        link.bytesOnTheWay -= cost;
        this.feed(link);
      });
    }
  }
}
