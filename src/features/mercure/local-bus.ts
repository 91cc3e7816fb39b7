import { UserError } from '../../base/errors.js';
import type { Bus, BusListener, BusOrigin, FromSequencer, ToSequencer } from './bus.js';
import { History } from './history.js';
import { MAX_UNCONFIRMED_BYTES } from './limits.js';
import { sizeOf, type Update } from './update.js';

interface Waiter {
  resolve(): void;
  reject(error: Error): void;
  size: number;
}

const OVERHEAD_BYTES = 1024;
const GONE = 'the server is stopping';

/** A serving process's end of the bus, with a copy of the supervisor's history. */
export class LocalBus implements Bus {
  readonly history: History;
  private listener: BusListener | undefined;
  private readonly unconfirmed: Waiter[] = [];
  private unconfirmedBytes = 0;
  /** Confirmed, and waiting for the history to reach `end`. */
  private readonly behind: (Waiter & { end: number })[] = [];
  private closed = false;

  constructor(
    { epoch, start }: BusOrigin,
    private readonly send: (message: ToSequencer) => void,
  ) {
    this.history = new History(epoch, start);
  }

  listen(listener: BusListener): void {
    this.listener = listener;
  }

  publish(update: Update): Promise<void> {
    return this.request({ update }, sizeOf(update) + OVERHEAD_BYTES);
  }

  catchUp(): Promise<void> {
    return this.request({}, OVERHEAD_BYTES);
  }

  receive(message: FromSequencer): void {
    const { history, behind } = this;
    if (message.kind === 'confirmed') {
      const waiter = this.unconfirmed.shift();
      if (message.error) waiter?.reject(new UserError(message.error));
      if (waiter) behind.push({ ...waiter, end: message.end });
    } else {
      if (message.position !== history.end) {
        this.listener?.onGap();
        history.skipTo(message.position);
      }
      const entry = history.add(message.update);
      this.listener?.onEntry(entry);
    }
    // A publisher waits for this too, which keeps it from outrunning its own process.
    for (let first = behind[0]; first && first.end <= history.end; first = behind[0]) {
      behind.shift();
      this.unconfirmedBytes -= first.size;
      first.resolve();
    }
  }

  /** The supervisor is gone. */
  close(): void {
    this.closed = true;
    for (const { reject } of [...this.unconfirmed.splice(0), ...this.behind.splice(0)]) reject(new UserError(GONE));
  }

  private request(message: ToSequencer, size: number): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.closed) throw new UserError(GONE);
      if (this.unconfirmedBytes + size > MAX_UNCONFIRMED_BYTES) throw new UserError('too many updates are waiting');
      this.unconfirmedBytes += size;
      this.unconfirmed.push({ resolve, reject, size });
      this.send(message);
    });
  }
}
