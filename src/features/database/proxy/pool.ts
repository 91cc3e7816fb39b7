import { errorMessage } from '../../../base/errors.js';
import { type Backend, Refusal } from './backend.js';
import { CONNECT_TIMEOUT_MS, MAX_LIFETIME_MS, PING_EVERY_MS, PING_TIMEOUT_MS, RESET_TIMEOUT_MS } from './limits.js';
import type { PoolFigures } from './types.js';

export interface PoolOptions {
  min_connections: number;
  max_connections: number;
  idle_timeout: number;
}

export interface Source<B> {
  open(key: string, signal: AbortSignal): Promise<B>;
  /** When it stops answering, and with undefined when it answers again. */
  onFault(reason: string | undefined): void;
}

export class Exhausted extends Error {}

interface Slot {
  state: 'idle' | 'lent' | 'resetting' | 'checking';
  since: number;
  usedAt: number;
  isDrained: boolean;
}

interface Waiter<B> {
  key: string;
  done(outcome: B | Error): void;
}

const TICK_MS = 500;
/** A backend that is being reset is usually back sooner than a new one could be opened. */
const AWAIT_RESET_MS = 20;
const RETRY_MS = 2000;

/** The connections to one server. */
export class Pool<B extends Backend> {
  fault: string | undefined;
  private readonly slots = new Map<B, Slot>();
  /** The latest is lent first, so that the others can time out. */
  private readonly idle: B[] = [];
  private readonly opening: string[] = [];
  private readonly waiters = new Set<Waiter<B>>();
  private readonly counts = { opened: 0, reused: 0 };
  private readonly ticker = setInterval(() => this.tick(), TICK_MS).unref();
  private recheck: NodeJS.Timeout | undefined;
  private retryAt = 0;
  private drains = 0;
  private isClosed = false;

  constructor(
    private readonly source: Source<B>,
    public options: PoolOptions,
    /** What spare connections are opened with. */
    public usualKey: string,
  ) {
    this.tick();
  }

  get figures(): PoolFigures {
    const [lent, idle] = [this.count('lent'), this.idle.length + this.count('checking')];
    return { lent, idle, resetting: this.count('resetting'), waiting: this.waiters.size, ...this.counts };
  }

  get isFull(): boolean {
    return this.slots.size >= this.options.max_connections && this.count('lent') === this.slots.size;
  }

  /** `done` may be called at once. It gets an Exhausted, a Refusal or the cause. Returns a way to stop waiting. */
  take(key: string, timeoutMs: number, done: (outcome: B | Error) => void): (() => void) | undefined {
    const ready = this.waiters.size === 0 && this.takeIdle(key);
    if (ready) return void done(ready);
    const stop = (): void => {
      clearTimeout(timer);
      this.waiters.delete(waiter);
    };
    const waiter: Waiter<B> = {
      key,
      done(outcome) {
        stop();
        done(outcome);
      },
    };
    const timer = setTimeout(() => {
      const late = `within ${timeoutMs / 1000} s`;
      waiter.done(
        this.opening.includes(key) && this.count('lent') === 0
          ? new Error(`no answer ${late}`)
          : new Exhausted(`none of the ${this.options.max_connections} connections came free ${late}`),
      );
    }, timeoutMs);
    this.waiters.add(waiter);
    this.serve();
    return stop;
  }

  /** It must be between requests. One that was not used needs no reset. */
  give(backend: B, wasUsed = true): void {
    const slot = this.slots.get(backend);
    if (!slot) return;
    const now = performance.now();
    backend.borrower = undefined;
    backend.socket.resume();
    const isSpare = this.slots.size > this.options.max_connections || now - backend.openedAt > MAX_LIFETIME_MS;
    if (slot.isDrained || isSpare || (wasUsed && backend.isSpoiled)) {
      backend.close();
      return;
    }
    slot.usedAt = now;
    if (wasUsed) this.attend(backend, slot, 'resetting', backend.reset());
    else this.shelve(backend, slot);
  }

  /** Closes those that are idle, and the others once they are given back. Returns how many there are in all. */
  drain(): number {
    const { size } = this.slots;
    this.drains++;
    for (const slot of this.slots.values()) slot.isDrained = true;
    for (const backend of this.idle.splice(0)) backend.close();
    return size;
  }

  /** Also those that are in use. */
  destroyAll(error: Error): void {
    for (const backend of [...this.slots.keys()]) backend.destroy(error);
  }

  close(): void {
    this.isClosed = true;
    clearInterval(this.ticker);
    for (const waiter of this.waiters) waiter.done(new Error('the proxy has stopped using it'));
    this.drain();
  }

  private count(state: Slot['state']): number {
    let count = 0;
    for (const slot of this.slots.values()) if (slot.state === state) count++;
    return count;
  }

  private takeIdle(key: string): B | undefined {
    const at = this.idle.findLastIndex((one) => one.key === key);
    const backend = at < 0 ? undefined : this.idle.splice(at, 1)[0];
    const slot = backend && this.slots.get(backend);
    if (slot) slot.state = 'lent';
    return backend;
  }

  private serve(): void {
    if (this.waiters.size === 0) return;
    const now = performance.now();
    const coming = [...this.opening];
    for (const [{ key }, { state, since }] of this.slots)
      if (state !== 'idle' && state !== 'lent' && now - since < AWAIT_RESET_MS) coming.push(key);
    if (coming.length > this.opening.length) {
      this.recheck ??= setTimeout(() => this.serve(), AWAIT_RESET_MS).unref();
      this.recheck.refresh();
    }
    for (const waiter of this.waiters) {
      const ready = this.takeIdle(waiter.key);
      const at = coming.indexOf(waiter.key);
      if (ready) waiter.done(ready);
      else if (at >= 0) coming.splice(at, 1);
      else if (this.slots.size + this.opening.length < this.options.max_connections) void this.open(waiter.key);
      // Its closing calls this again, with room.
      else {
        this.idle.shift()?.close();
        return;
      }
    }
  }

  private async open(key: string): Promise<void> {
    const [signal, { drains }] = [AbortSignal.timeout(CONNECT_TIMEOUT_MS), this];
    this.opening.push(key);
    const outcome = await this.source
      .open(key, signal)
      .catch((error: Error) => (signal.aborted ? new Error(`no answer within ${CONNECT_TIMEOUT_MS / 1000} s`) : error));
    this.opening.splice(this.opening.indexOf(key), 1);
    if (outcome instanceof Error) this.onFailure(key, outcome);
    else if (this.isClosed) outcome.close();
    else if (!outcome.isClosed) return this.adopt(outcome, drains !== this.drains);
    this.serve();
  }

  private adopt(backend: B, isDrained: boolean): void {
    const slot: Slot = { state: 'idle', since: 0, usedAt: performance.now(), isDrained };
    this.counts.opened++;
    this.setFault(undefined);
    this.slots.set(backend, slot);
    backend.onClosed = () => {
      this.slots.delete(backend);
      if (this.idle.includes(backend)) this.idle.splice(this.idle.indexOf(backend), 1);
      queueMicrotask(() => this.serve());
    };
    this.shelve(backend, slot);
  }

  private onFailure(key: string, error: Error): void {
    // A refusal may be of what one client has asked for.
    if (key === this.usualKey || !(error instanceof Refusal)) this.setFault(errorMessage(error));
    this.retryAt = performance.now() + RETRY_MS;
    [...this.waiters].find((waiter) => waiter.key === key)?.done(error);
  }

  private setFault(reason: string | undefined): void {
    if ((reason === undefined) !== (this.fault === undefined) && !this.isClosed) this.source.onFault(reason);
    this.fault = reason;
  }

  private attend(backend: B, slot: Slot, state: Slot['state'], work: Promise<unknown>): void {
    slot.state = state;
    slot.since = performance.now();
    work.then(
      () => {
        if (state === 'resetting') this.counts.reused++;
        this.shelve(backend, slot, state === 'checking');
      },
      (error) => backend.destroy(error),
    );
  }

  private shelve(backend: B, slot: Slot, isOld = false): void {
    if (backend.isClosed || slot.isDrained) {
      backend.close();
      return;
    }
    slot.state = 'idle';
    slot.since = performance.now();
    if (isOld) this.idle.unshift(backend);
    else this.idle.push(backend);
    this.serve();
  }

  private tick(): void {
    const now = performance.now();
    const { min_connections: min, idle_timeout: idleMs } = this.options;
    for (const [backend, slot] of [...this.slots]) {
      const { state, since, usedAt } = slot;
      if (state === 'lent') continue;
      if (state !== 'idle') {
        if (now - since > (state === 'checking' ? PING_TIMEOUT_MS : RESET_TIMEOUT_MS))
          backend.destroy(new Error('no answer'));
      } else if (
        now - backend.openedAt > MAX_LIFETIME_MS ||
        (idleMs && now - usedAt > idleMs && this.slots.size > min)
      ) {
        backend.close();
      } else if (now - since > PING_EVERY_MS) {
        this.idle.splice(this.idle.indexOf(backend), 1);
        this.attend(backend, slot, 'checking', backend.ping());
      }
    }
    // Only a new connection shows that a fault is over, and one is enough.
    const wanted = this.fault === undefined ? min : Math.min(this.slots.size + 1, this.options.max_connections);
    if (now >= this.retryAt) while (this.slots.size + this.opening.length < wanted) void this.open(this.usualKey);
  }
}
