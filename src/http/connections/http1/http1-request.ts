import type { IncomingHttpHeaders } from 'node:http';
import { Readable } from 'node:stream';
import type { Request } from '../../exchange.js';
import type { Refusal } from '../refusals.js';

export class Http1Request implements Request {
  hasBody = false;
  complete = true;
  /** Whether the client means to send another request on this connection. */
  keepsAlive = false;
  /** It is a WebSocket handshake, and what follows it is not HTTP. */
  upgrade = false;
  /** Set if it is malformed, which its body may show only later. The connection ends with it. */
  refusal: Refusal | undefined;
  /** The body's reader is behind, so the socket should not be read. */
  isBackedUp = false;
  private stream: Readable | undefined;

  constructor(
    readonly method: string,
    readonly url: string,
    readonly httpVersion: '1.0' | '1.1',
    readonly headers: IncomingHttpHeaders,
  ) {}

  get body(): Readable {
    this.stream ??= Readable.from([]);
    return this.stream;
  }

  /** `onWanted` is called when it is no longer backed up. */
  openBody(onWanted: () => void): void {
    this.hasBody = true;
    this.complete = false;
    this.stream = new Readable({
      read: () => {
        if (!this.isBackedUp) return;
        this.isBackedUp = false;
        onWanted();
      },
    });
  }

  addToBody(bytes: Buffer): void {
    this.isBackedUp = !this.body.push(bytes);
  }

  endBody(): void {
    this.complete = true;
    this.isBackedUp = false;
    this.body.push(null);
  }

  /** No more will come. A body that is whole can still be read. */
  cutOff(): void {
    this.isBackedUp = false;
    if (!this.complete) this.stream?.destroy();
  }

  refuse(refusal: Refusal): void {
    this.refusal = refusal;
    this.keepsAlive = this.complete = false;
    this.cutOff();
  }
}
