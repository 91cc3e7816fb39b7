import type { Response } from '../../http/exchange.js';
import type { Entry, History } from './history.js';
import { BACKLOG_BYTES, BACKLOG_PATIENCE_MS } from './limits.js';
import { matchesAny, type Selector } from './selector.js';
import type { Rights } from './tokens.js';
import { frameOf } from './update.js';

const COMMENT = Buffer.from(':\n');
/** How long one replay may keep the event loop at a time. */
const SLICE_MS = 2;

/**
 * One event stream. It has no queue of its own: while its socket is full it keeps a position in the history, and goes
 * on from there.
 */
export class Subscriber {
  /** While it is behind: the next position to look at, what it has been offered since, and when it last read. */
  private lag: { next: number; bytes: number; since: number } | undefined;
  private lastOffered = -1;

  constructor(
    readonly selectors: Selector[],
    private readonly rights: Rights,
    private readonly response: Response,
    private readonly history: History,
    /** Whether the client has a last event id to come back with. */
    private hasId: boolean,
  ) {}

  /** Sends the head, and the history from `position` on. */
  start(position: number): void {
    this.response.on('drain', this.resume);
    this.response.write(COMMENT);
    this.fallBehind(position);
    this.resume();
  }

  /** For a new entry that one of its selectors matches. */
  offer(entry: Entry): void {
    if (this.lastOffered === entry.position) return;
    this.lastOffered = entry.position;
    if (!this.maySee(entry)) return;
    if (this.lag) this.lag.bytes += entry.size;
    // It gets this one when it comes back with a new token.
    else if (this.expired) this.fallBehind(entry.position);
    else if (!this.send(entry)) this.fallBehind(entry.position + 1);
  }

  /** Keeps proxies from closing a quiet stream, and shows when a client has vanished. */
  beat(): void {
    if (!this.lag) this.response.write(COMMENT);
  }

  get expired(): boolean {
    return Date.now() >= this.rights.expires;
  }

  get stalled(): boolean {
    const { lag } = this;
    if (!lag) return false;
    if (lag.next < this.history.start) return true;
    return lag.bytes > BACKLOG_BYTES && performance.now() - lag.since > BACKLOG_PATIENCE_MS;
  }

  /** The client will connect again, and get what it has missed. Offer it nothing after this. */
  close(): void {
    const { response, history, lag } = this;
    if (response.writableLength > 0)
      setTimeout(() => response.destroy(), this.stalled ? 0 : BACKLOG_PATIENCE_MS).unref();
    this.lag = undefined;
    response.end(this.hasId ? '' : `id: ${history.cursorAt(lag?.next ?? history.end)}\n\n`);
  }

  private maySee({ update }: Entry): boolean {
    return !update.private || matchesAny(this.rights.selectors ?? [], update.topics);
  }

  /** False if the socket is full. */
  private send(entry: Entry): boolean {
    entry.frame ??= frameOf(entry.update);
    this.hasId = true;
    return this.response.write(entry.frame);
  }

  private fallBehind(next: number): void {
    this.lag = { next, bytes: 0, since: performance.now() };
  }

  private readonly resume = (): void => {
    const { lag, history, response } = this;
    if (!lag || this.expired || response.destroyed || response.writableNeedDrain) return;
    lag.since = performance.now();
    while (lag.next < history.end) {
      const entry = history.at(lag.next);
      if (!entry) return;
      lag.next++;
      if (matchesAny(this.selectors, entry.update.topics) && this.maySee(entry) && !this.send(entry)) return;
      if (performance.now() - lag.since > SLICE_MS) {
        setImmediate(this.resume);
        return;
      }
    }
    this.lag = undefined;
  };
}
