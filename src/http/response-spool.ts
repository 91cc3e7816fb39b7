import type { ServerResponse } from 'node:http';
import { RESPONSE_FILE_BYTES, RESPONSE_MEMORY_BYTES } from './limits.js';
import { noteSpent } from './spent-buffers.js';
import { TempFile } from './temp-file.js';

/**
 * Holds what a slow client has not read yet, so that the script can finish and free its thread. Output goes to the
 * socket, else to a temp file, and when that is full it is held without acknowledgement, which makes the script wait.
 */
export class ResponseSpool {
  private file: TempFile | undefined;
  private position = 0;
  private readonly held: Buffer[] = [];
  private onEmpty: (() => void) | undefined;

  constructor(
    private readonly response: ServerResponse,
    private readonly acknowledge: (size: number) => void,
    private readonly onError: (error: unknown) => void,
  ) {
    response.on('drain', () => this.pump()).on('close', () => this.closeFile());
  }

  write(chunk: Buffer): void {
    if (this.empty && this.hasRoom) {
      this.send(chunk);
    } else if (!this.store(chunk)) {
      this.held.push(chunk);
      return;
    }
    this.acknowledge(chunk.length);
  }

  /** Calls back when the socket has been given everything. */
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
    this.response.write(chunk);
    noteSpent(chunk.length);
  }

  private store(chunk: Buffer): boolean {
    if (this.held.length > 0 || (this.file?.size ?? 0) >= RESPONSE_FILE_BYTES) return false;
    try {
      this.file ??= new TempFile();
      this.file.append(chunk);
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
