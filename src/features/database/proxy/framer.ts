/** 'drop' leaves out what was shown of a message, and 'wait' shows it again after resume(). */
export type Verdict = 'pass' | 'drop' | 'wait';

export interface Framing {
  headerSize: number;
  /** With the header. Throws if no message can have it. */
  sizeAt(bytes: Buffer, at: number): number;
}

export interface Reader {
  /** A message of `size` bytes starts at `at`. `end` is its own, or that of its first `look` bytes. */
  visit(bytes: Buffer, at: number, end: number, size: number): Verdict;
  pass(bytes: Buffer): void;
}

/** Shows the start of each message in a stream, and passes the stream on in runs as long as its chunks. */
export class Framer {
  isWaiting = false;
  heldBytes = 0;
  private held: Buffer[] = [];
  /** It is no use looking before that many are held. */
  private needed = 0;
  /** Of a message whose start has been shown. */
  private left = 0;
  private bytes: Buffer = EMPTY;
  private from = 0;
  private at = 0;

  constructor(
    public framing: Framing,
    private readonly look: number,
    private readonly reader: Reader,
  ) {}

  /** Whether all that has been passed on is whole messages. */
  get isAtBoundary(): boolean {
    return this.left === 0;
  }

  push(chunk: Buffer): void {
    if (this.heldBytes === 0) {
      this.scan(chunk);
      return;
    }
    this.held.push(chunk);
    this.heldBytes += chunk.length;
    if (!this.isWaiting && this.heldBytes >= this.needed) this.scan(this.takeHeld());
  }

  resume(): void {
    if (this.isWaiting) this.scan(this.takeHeld());
  }

  takeHeld(): Buffer {
    const bytes = this.held.length === 1 ? (this.held[0] as Buffer) : Buffer.concat(this.held);
    this.held = [];
    this.heldBytes = 0;
    this.isWaiting = false;
    return bytes;
  }

  /** In a visit: passes on what came before this message. */
  flush(): void {
    const { bytes, from, at } = this;
    this.from = at;
    if (at > from) this.reader.pass(at - from === bytes.length ? bytes : bytes.subarray(from, at));
  }

  private scan(bytes: Buffer): void {
    this.bytes = bytes;
    this.from = this.at = 0;
    for (;;) {
      const skipped = Math.min(this.left, bytes.length - this.at);
      this.left -= skipped;
      this.at += skipped;
      const { at, framing } = this;
      this.needed = framing.headerSize;
      if (bytes.length - at < this.needed) break;
      const size = framing.sizeAt(bytes, at);
      this.needed = Math.min(size, this.look);
      if (bytes.length - at < this.needed) break;
      const verdict = this.reader.visit(bytes, at, at + this.needed, size);
      this.isWaiting = verdict === 'wait';
      if (this.isWaiting) break;
      this.left = size;
      if (verdict === 'pass') continue;
      this.flush();
      this.from += this.needed;
    }
    this.flush();
    this.bytes = EMPTY;
    this.heldBytes = bytes.length - this.at;
    if (this.heldBytes > 0) this.held.push(bytes.subarray(this.at));
  }
}

export const EMPTY: Buffer = Buffer.alloc(0);

/** The text at `at`, and the place after its NUL. Throws if it has none. */
export function textAt(bytes: Buffer, at: number, encoding: BufferEncoding = 'utf8'): [string, number] {
  const end = bytes.indexOf(0, at);
  if (end < 0) throw new Error('a text has no end');
  return [bytes.toString(encoding, at, end), end + 1];
}
