import type { Transform } from 'node:stream';
import type { Response } from '../../http/exchange.js';
import type { Spool } from '../../http/response-spool.js';

const NOTHING = Buffer.alloc(0);

/** Compresses a script's output on its way to a spool. A chunk is acknowledged once the spool has taken what it became. */
export class EncodingSpool implements Spool {
  private readonly inner: Spool;
  /** For each chunk that the spool has not acknowledged: the size to acknowledge in turn, or 0. */
  private readonly owed: number[] = [];

  constructor(
    private readonly encoder: Transform,
    response: Response,
    private readonly acknowledge: (size: number) => void,
    createSpool: (acknowledge: () => void) => Spool,
  ) {
    this.inner = createSpool(() => {
      const size = this.owed.shift();
      if (size) acknowledge(size);
    });
    encoder.on('data', (chunk: Buffer) => response.destroyed || this.pass(chunk, 0));
    encoder.on('error', () => response.destroy());
    response.on('close', () => encoder.destroy());
    // The head must not wait for the first output.
    this.pass(NOTHING, 0);
  }

  write(chunk: Buffer): void {
    const { length } = chunk;
    if (length === 0) return;
    // A copy, because the chunk is only lent.
    this.encoder.write(Buffer.from(chunk), () => {
      if (this.owed.length === 0) this.acknowledge(length);
      else if (!this.encoder.destroyed) this.pass(NOTHING, length);
    });
  }

  finish(onEmpty: () => void): void {
    this.encoder.end().on('end', () => this.inner.finish(onEmpty));
  }

  private pass(chunk: Buffer, owed: number): void {
    this.owed.push(owed);
    this.inner.write(chunk);
  }
}
