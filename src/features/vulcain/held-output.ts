import { CHUNK_BYTES, type OpenSink, type Sink, type StreamBody, writeInChunks } from '../../http/body.js';

/** Holds a script's output back until it is whole, too large, or flushed. */
export class HeldOutput implements Sink {
  private chunks: Buffer[] | undefined = [];
  private size = 0;
  private next: Sink | undefined;
  /** Bytes that have been acknowledged already, or that the script has never sent. */
  private prepaid = 0;

  /** `onRelease` is called once. What follows it is dropped, unless it pipes the result of resume(). */
  constructor(
    private readonly source: StreamBody,
    private readonly acknowledge: (size: number) => void,
    private readonly maxSize: number,
    private readonly onRelease: (bytes: Buffer, held: HeldOutput) => void,
  ) {}

  write(chunk: Buffer): void {
    const { chunks } = this;
    if (!chunks) {
      this.next?.write(chunk);
      return;
    }
    chunks.push(Buffer.from(chunk));
    this.size += chunk.length;
    if (this.source.isComplete || chunk.length < CHUNK_BYTES || this.size > this.maxSize) this.release(chunks);
    this.acknowledge(chunk.length);
  }

  finish(onEmpty: () => void): void {
    if (this.chunks) this.release(this.chunks);
    this.next?.finish(onEmpty);
  }

  /** The body that has `first` in the place of what was held, and then the rest of the output. */
  resume(first: Buffer): StreamBody {
    const { source } = this;
    return {
      kind: 'stream',
      first,
      get isComplete() {
        return source.isComplete;
      },
      pipe: (open) => this.pipe(first, open),
      cancel: (allowance) => source.cancel(allowance),
    };
  }

  private release(chunks: Buffer[]): void {
    this.chunks = undefined;
    this.onRelease(Buffer.concat(chunks), this);
  }

  private pipe(first: Buffer, open: OpenSink): void {
    this.prepaid = first.length;
    this.next = open((size) => {
      const paid = Math.min(size, this.prepaid);
      this.prepaid -= paid;
      if (size > paid) this.acknowledge(size - paid);
    });
    writeInChunks(this.next, first);
  }
}
