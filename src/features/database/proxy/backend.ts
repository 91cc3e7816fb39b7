import type { Socket } from 'node:net';
import { errorMessage } from '../../../base/errors.js';
import { Framer, type Framing, type Reader, type Verdict } from './framer.js';
import { LINGER_MS, SERVER_LOOK_BYTES } from './limits.js';

/** Follows what a server says to one request. */
export interface Answer {
  readonly isDone: boolean;
  readonly hasFailed: boolean;
  step(bytes: Buffer, at: number, end: number, size: number): void;
}

export interface Borrower extends Reader {
  /** After each chunk, and when the socket takes writes again. */
  settle(): void;
  onLost(error: Error): void;
}

/** The database's own refusal, as a message for the client. */
export class Refusal extends Error {
  constructor(
    message: string,
    readonly bytes: Buffer,
  ) {
    super(message);
  }
}

/** One connection to a database. */
export abstract class Backend implements Reader {
  readonly openedAt = performance.now();
  /** It may have state that a reset does not remove. */
  isSpoiled = false;
  isClosed = false;
  /** With none, it is idle. */
  borrower: Borrower | undefined;
  onClosed: (() => void) | undefined;
  private readonly framer: Framer;

  constructor(
    public socket: Socket,
    framing: Framing,
    /** What it was opened with, and cannot change. Only a client that asks for the same gets it. */
    readonly key: string,
  ) {
    this.framer = new Framer(framing, SERVER_LOOK_BYTES, this);
    this.listenTo(socket);
  }

  abstract reset(): Promise<unknown>;
  abstract ping(): Promise<unknown>;
  /** Rejects if it fails. */
  abstract run(sql: string): Promise<unknown>;
  protected abstract readonly goodbye: Buffer;

  get isAtBoundary(): boolean {
    return this.framer.isAtBoundary && this.framer.heldBytes === 0;
  }

  visit(bytes: Buffer, at: number, end: number, size: number): Verdict {
    if (!this.borrower) throw new Error('it has spoken unasked');
    return this.borrower.visit(bytes, at, end, size);
  }

  pass(bytes: Buffer): void {
    this.borrower?.pass(bytes);
  }

  /** For the proxy's own requests. Rejects only if the connection is lost. */
  talk<A extends Answer>(request: Buffer, answer: A): Promise<A> {
    return new Promise((resolve, reject) => {
      if (this.isClosed) return reject(new Error('it has closed the connection'));
      this.borrower = {
        visit(bytes, at, end, size) {
          if (answer.isDone) throw new Error('it has said more than it was asked');
          answer.step(bytes, at, end, size);
          return 'pass';
        },
        pass() {},
        settle: () => {
          if (!answer.isDone || !this.isAtBoundary) return;
          this.borrower = undefined;
          resolve(answer);
        },
        onLost: reject,
      };
      if (request.length > 0) this.socket.write(request);
    });
  }

  /** With `last`, it is in the middle of something, and gets those bytes and no goodbye. */
  close(last = this.goodbye): void {
    if (this.isClosed) return;
    this.borrower = undefined;
    if (last.length > 0) this.socket.write(last);
    closeSoon(this.socket);
    this.markClosed();
  }

  destroy(error: Error): void {
    const { borrower } = this;
    if (this.isClosed) return;
    this.borrower = undefined;
    this.socket.destroy();
    this.markClosed();
    borrower?.onLost(error);
  }

  protected listenTo(socket: Socket): void {
    this.socket = socket;
    socket.on('data', (chunk: Buffer) => {
      if (this.isClosed) return;
      try {
        this.framer.push(chunk);
        this.borrower?.settle();
      } catch (error) {
        this.destroy(new Error(errorMessage(error)));
      }
    });
    const onEnd = (): void => this.destroy(new Error('it has closed the connection'));
    socket.on('drain', () => this.borrower?.settle());
    socket.on('error', (error) => this.destroy(error));
    socket.on('end', onEnd).on('close', onEnd);
  }

  private markClosed(): void {
    this.isClosed = true;
    this.onClosed?.();
  }
}

export function closeSoon(socket: Socket): void {
  if (socket.writableLength === 0) return void socket.destroy();
  socket.destroySoon();
  setTimeout(() => socket.destroy(), LINGER_MS).unref();
}
