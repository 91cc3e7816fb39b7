import type { Blocks } from '../engine/blocks.js';
import type { Sink } from './body.js';
import { noteGarbage } from './buffer-gc.js';
import type { Response } from './exchange.js';
import { RESPONSE_FILE_BYTES, RESPONSE_MEMORY_BYTES } from './limits.js';
import { TempFile } from './temp-file.js';

/**
 * Holds what a slow client has not read yet, so that the script can finish and free its thread. Output goes to the
 * socket, else to a temp file, and when that is full it is held without acknowledgement, which makes the script wait.
 */
export class ResponseSpool implements Sink {
  private file: TempFile | undefined;
  private position = 0;
  private readonly held: Buffer[] = [];
  /** Kept chunks that are held, or that the socket has yet to take. */
  private readonly borrowed = new Set<Buffer>();
  private onEmpty: (() => void) | undefined;

  constructor(
    private readonly response: Response,
    private readonly blocks: Blocks,
    private readonly acknowledge: (size: number) => void,
    private readonly onError: (error: unknown) => void,
  ) {
    response.on('drain', () => this.pump());
    response.on('close', () => {
      this.closeFile();
      // An HTTP/2 stream closes as its last frame is put together, just before Node reads that frame's bytes.
      if (this.borrowed.size > 0) setImmediate(() => this.releaseAll());
    });
  }

  write(chunk: Buffer): void {
    // This turn's writes are gathered. Only what the socket then refuses shows a slow client.
    if (this.empty && !this.hasRoom) this.response.flush();
    if (this.empty && this.hasRoom) {
      this.send(this.keep(chunk));
    } else if (!this.store(chunk)) {
      this.held.push(this.keep(chunk));
      return;
    }
    this.acknowledge(chunk.length);
  }

  finish(onEmpty: () => void): void {
    this.onEmpty = onEmpty;
    this.pump();
  }

  private get empty(): boolean {
    return this.file === undefined && this.held.length === 0;
  }

  private get hasRoom(): boolean {
    return this.response.writableLength < RESPONSE_MEMORY_BYTES;
  }

  private send(chunk: Buffer): void {
    this.response.write(chunk, () => this.release(chunk));
    if (!this.blocks.holds(chunk)) noteGarbage(chunk.length);
  }

  private keep(chunk: Buffer): Buffer {
    const kept = this.blocks.keep(chunk);
    this.borrowed.add(kept);
    return kept;
  }

  private release(chunk: Buffer): void {
    if (this.borrowed.delete(chunk)) this.blocks.release(chunk);
  }

  private releaseAll(): void {
    for (const chunk of this.borrowed) this.release(chunk);
  }

  private store(chunk: Buffer): boolean {
    if (this.held.length > 0 || (this.file?.size ?? 0) >= RESPONSE_FILE_BYTES) return false;
    try {
      this.file ??= new TempFile();
      this.file.append(chunk);
      if (!this.blocks.holds(chunk)) noteGarbage(chunk.length);
      return true;
    } catch (error) {
      this.onError(error);
      return false;
    }
  }

  private pump(): void {
    try {
      while (this.hasRoom && !this.empty && !this.response.destroyed) this.sendNext();
    } catch (error) {
      this.onError(error);
      this.response.destroy();
    }
    if (!this.empty) return;
    const { onEmpty } = this;
    this.onEmpty = undefined;
    onEmpty?.();
  }

  private sendNext(): void {
    const chunk = this.file ? this.file.read(this.position, RESPONSE_MEMORY_BYTES) : this.held.shift();
    if (chunk === undefined) return;
    this.send(chunk);
    if (this.file) {
      this.position += chunk.length;
      if (this.position === this.file.size) this.closeFile();
    } else {
      this.acknowledge(chunk.length);
    }
  }

  private closeFile(): void {
    this.file?.close();
    this.file = undefined;
    this.position = 0;
  }
}
