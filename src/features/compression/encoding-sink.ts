import type { Transform } from 'node:stream';
import type { OpenSink, Sink } from '../../http/body.js';
import type { Response } from '../../http/exchange.js';

const NOTHING = Buffer.alloc(0);

/** Compresses a script's output on its way to a sink. A chunk is acknowledged once that has taken what it became. */
export class EncodingSink implements Sink {
  private readonly inner: Sink;
  /** For each chunk that the inner sink has not acknowledged: the size to acknowledge in turn, or 0. */
  private readonly owed: number[] = [];

  constructor(
    private readonly encoder: Transform,
    response: Response,
    private readonly acknowledge: (size: number) => void,
    open: OpenSink,
  ) {
    this.inner = open(() => {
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
