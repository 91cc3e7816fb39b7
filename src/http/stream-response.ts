import { Writable } from 'node:stream';
import type { Request, Response } from './exchange.js';
import { NO_FILTERS } from './exchange.js';
import type { Head } from './head.js';

/** A response that goes to other code in this process, and not to a socket of ours. */
export abstract class StreamResponse extends Writable implements Response {
  id = '';
  filters = NO_FILTERS;
  script: Response['script'];
  observer: Response['observer'];
  shouldKeepAlive = true;
  statusCode = 200;
  headersSent = false;
  /** Only the access log would want it. */
  readonly bytesSent = 0;

  constructor(readonly req: Request) {
    super();
    // Each kind tells its own receiver, in _destroy().
    this.on('error', () => {}).on('close', () => this.script?.onClientGone());
  }

  protected abstract passHead(head: Head): void;

  invite(): void {}

  sendInterim(_head: Head): void {}

  sendHead(head: Head): void {
    this.statusCode = head.status;
    this.headersSent = true;
    this.passHead(head);
  }

  refuse(head: Head, text: Buffer): void {
    this.shouldKeepAlive = false;
    this.sendHead(head);
    this.end(text);
  }

  flush(): void {}

  breakOff(): void {
    this.write(Buffer.alloc(0), () => this.destroy());
  }
}
