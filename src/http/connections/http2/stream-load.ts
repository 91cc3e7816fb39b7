import type { Logger } from '../../../base/logging/logger.js';

/** The last quarter of the streams is for connections that have fewer than this, so that a few cannot take all. */
const FEW_STREAMS = 8;
const WARN_EVERY_MS = 10_000;

/** The open streams of all connections. Like a connection, each may hold memory and a file. */
export class StreamLoad {
  streams = 0;
  private nextWarning = 0;

  constructor(
    private readonly limit: number,
    private readonly log: Logger,
  ) {}

  /** Whether a connection that has `own` open streams may have another. */
  admits(own: number): boolean {
    if (this.streams < this.limit * (own < FEW_STREAMS ? 1 : 0.75)) return true;
    if (performance.now() >= this.nextWarning) {
      this.nextWarning = performance.now() + WARN_EVERY_MS;
      this.log.warn({ streams: this.streams }, 'HTTP/2 streams are being refused: too many are open.');
    }
    return false;
  }
}
