// The other side of native/pool/block_store.h.

/** wire::kBlockSize */
const BLOCK_BYTES = 256 << 10;
const BLOCKS = 48;
const EVENTS_BYTES = 256 << 10;

/** The memory that PHP's output arrives in. It is used again, so a chunk is gone after its event unless it is kept. */
export class Blocks {
  readonly memory = Buffer.allocUnsafeSlow(BLOCKS * BLOCK_BYTES);
  /** For batches of events, with short output inside. A longer batch gets a buffer of its own. */
  readonly events = Buffer.allocUnsafeSlow(EVENTS_BYTES);
  private readonly kept = new Set<number>();

  constructor(private readonly free: (block: number) => void) {}

  /** Lends a block's content to `use`. */
  lend(block: number, size: number, use: (chunk: Buffer) => void): void {
    use(this.memory.subarray(block * BLOCK_BYTES, block * BLOCK_BYTES + size));
    if (!this.kept.delete(block)) this.free(block);
  }

  /** Call it at most once, during the chunk's event. The result is valid until it is given to release(), once. */
  keep(chunk: Buffer): Buffer {
    if (this.holds(chunk)) this.kept.add(blockOf(chunk));
    return chunk.buffer === this.events.buffer ? Buffer.from(chunk) : chunk;
  }

  release(chunk: Buffer): void {
    // During its event, lend() has yet to free it.
    if (this.holds(chunk) && !this.kept.delete(blockOf(chunk))) this.free(blockOf(chunk));
  }

  holds(chunk: Buffer): boolean {
    return chunk.buffer === this.memory.buffer;
  }
}

function blockOf({ byteOffset }: Buffer): number {
  return Math.floor(byteOffset / BLOCK_BYTES);
}
