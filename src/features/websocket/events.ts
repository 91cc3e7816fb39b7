import { errorMessage } from '../../base/errors.js';
import { Message } from '../../engine/message.js';
import { pack } from '../../engine/pack.js';
import type { PhpRequest } from '../../engine/wire.js';
import type { Worker } from '../../engine/worker.js';
import { MAX_CONTEXT_BYTES } from './limits.js';

export type Event =
  | { type: 'message'; data: Buffer; binary: boolean }
  | { type: 'close'; code: number; reason: Buffer | string; rooms: string[] };

export interface EventsListener {
  /** An event has been handled. */
  onProgress(): void;
  /** The worker cannot boot, so an event was lost. */
  onRefused(): void;
}

/** The events of one connection, which its worker gets one after another, on whichever thread is free. */
export class Events {
  private readonly waiting: Event[] = [];
  waitingBytes = 0;
  private context: unknown = [];
  private delivering: Promise<void> | undefined;
  private readonly request: PhpRequest;

  constructor(
    private readonly id: string,
    private readonly worker: Worker,
    handshake: PhpRequest,
    private readonly listener: EventsListener,
  ) {
    this.request = { ...handshake, headers: {} };
  }

  get count(): number {
    return this.waiting.length;
  }

  /** The first event. Only this one comes with the request's headers. */
  open(handshake: PhpRequest): Message {
    return this.send(handshake, { type: 'open' });
  }

  /** Keeps a callback's result for the later events, if it is an array. False if it is too large. */
  remember(result: unknown): boolean {
    if (typeof result !== 'object' || result === null || Buffer.isBuffer(result)) return true;
    try {
      if (pack(result).length > MAX_CONTEXT_BYTES) throw new Error(`it is larger than ${MAX_CONTEXT_BYTES >> 10} KB`);
      // It must fit inside an event too.
      pack({ result }, 'it');
      this.context = result;
      return true;
    } catch (error) {
      this.worker.log.error(
        { worker: this.worker.name },
        `A WebSocket's context was not kept: ${errorMessage(error)}.`,
      );
      return false;
    }
  }

  /** Resolves when none is left. */
  push(event: Event): Promise<void> {
    this.waiting.push(event);
    if (event.type === 'message') this.waitingBytes += event.data.length;
    this.delivering ??= this.deliver();
    return this.delivering;
  }

  /** All but the event that PHP has been given. Call it only before the close event. */
  dropWaiting(): void {
    for (const event of this.waiting.splice(1)) if (event.type === 'message') this.waitingBytes -= event.data.length;
  }

  private async deliver(): Promise<void> {
    for (let event = this.waiting[0]; event; event = this.waiting[0]) {
      const message = this.send(this.request, event);
      try {
        this.remember(await message.result);
      } catch {
        // PHP has logged its own error.
        if (message.wasRefused) this.listener.onRefused();
      }
      this.waiting.shift();
      if (event.type === 'message') this.waitingBytes -= event.data.length;
      this.listener.onProgress();
    }
    this.delivering = undefined;
  }

  private send(request: PhpRequest, event: Event | { type: 'open' }): Message {
    const { engine, pool, log } = this.worker;
    return new Message(engine, pool, request, pack({ ...event, id: this.id, context: this.context }), log);
  }
}
