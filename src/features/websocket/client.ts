import { randomBytes } from 'node:crypto';
import type { Socket } from 'node:net';
import { WebSocket } from 'ws';
import { errorCode } from '../../base/errors.js';
import type { PhpRequest } from '../../engine/wire.js';
import type { Worker } from '../../engine/worker.js';
import type { Connection } from '../../http/connections/connection.js';
import { Events } from './events.js';
import { MAX_WAITING_EVENTS, MESSAGE_OVERHEAD_BYTES } from './limits.js';
import type { Member, Rooms } from './rooms.js';
import type { EndpointConfig } from './settings.js';

export interface Endpoint {
  config: EndpointConfig;
  worker: Worker;
}

const Code = { protocolError: 1002, lost: 1006, notUtf8: 1007, policy: 1008, tooLarge: 1009, tryLater: 1013 } as const;

/** One WebSocket, from before PHP has accepted it until PHP has heard of its end. */
export class Client implements Connection, Member {
  /** Whoever knows it can be trusted to have been told. */
  readonly id = randomBytes(16).toString('hex');
  readonly isSpare = false;
  readonly events: Events;
  /** Resolves after its last event. */
  readonly finished: Promise<void>;
  private onFinished: () => void = () => {};
  private ws: WebSocket | undefined;
  /** What PHP has sent before the handshake was complete. */
  private early: [data: Buffer, binary: boolean, onSent: () => void][] = [];
  private unsentBytes = 0;
  private isSendingLarge = false;
  /** Set if it is this side that ends it. */
  private ending: { code: number; reason: string } | undefined;
  /** PHP wants no more of its messages. */
  private isDismissed = false;
  private heard = { bytes: 0, at: performance.now(), pinged: false };

  constructor(
    readonly socket: Socket,
    private readonly endpoint: Endpoint,
    handshake: PhpRequest,
    private readonly rooms: Rooms,
    private readonly silenceLimitMs: number,
  ) {
    this.events = new Events(this.id, endpoint.worker, handshake, {
      onProgress: () => this.throttle(),
      onRefused: () => this.close(Code.tryLater, 'The application is not ready.'),
    });
    this.finished = new Promise((resolve) => {
      this.onFinished = resolve;
    });
    rooms.add(this);
  }

  /** PHP has refused it, and hears no more of it. */
  forget(): void {
    this.rooms.remove(this.id);
    this.onFinished();
  }

  /** PHP has accepted it. Without `ws`, the client has left meanwhile. */
  attach(ws: WebSocket | undefined): void {
    if (!ws) {
      this.onClosed(Code.lost, '');
      return;
    }
    this.ws = ws;
    ws.on('message', (data: Buffer, binary) => {
      if (this.isDismissed) return;
      void this.events.push({ type: 'message', data, binary });
      this.throttle();
    });
    ws.on('ping', (data) => this.hasRoom() && ws.pong(data, false, this.counted(data)));
    ws.on('error', (error) => {
      this.ending ??= { code: codeFor(errorCode(error)), reason: error.message };
    });
    ws.on('close', (code, reason) => this.onClosed(code, reason));
    for (const [data, binary, onSent] of this.early.splice(0)) ws.send(data, { binary }, onSent);
    if (this.ending) ws.close(this.ending.code, this.ending.reason);
  }

  send(data: Buffer, binary: boolean): boolean {
    if (!this.isOpen || !this.hasRoom()) return false;
    const onSent = this.counted(data);
    if (this.ws) this.ws.send(data, { binary }, onSent);
    else this.early.push([data, binary, onSent]);
    return true;
  }

  close(code: number, reason: string): boolean {
    if (!this.end(code, reason)) return false;
    this.isDismissed = true;
    this.events.dropWaiting();
    this.throttle();
    return true;
  }

  /** Unlike after close(), PHP still gets what the client has sent. */
  end(code: number, reason: string): boolean {
    if (!this.isOpen) return false;
    this.ending = { code, reason };
    this.ws?.close(code, reason);
    return true;
  }

  check(now: number): void {
    const { ws, socket, heard } = this;
    if (socket.bytesRead !== heard.bytes || ws?.isPaused) {
      this.heard = { bytes: socket.bytesRead, at: now, pinged: false };
    } else if (now - heard.at > this.silenceLimitMs) {
      this.drop(Code.lost, 'It did not answer a ping.');
    } else if (now - heard.at > this.silenceLimitMs / 2 && !heard.pinged) {
      heard.pinged = true;
      ws?.ping();
    }
  }

  /** WebSockets.drain() closes it, with the right code. */
  drain(): void {}

  leaveIfIdle(): undefined {
    return undefined;
  }

  private get isOpen(): boolean {
    return !this.ending && (this.ws?.readyState ?? WebSocket.OPEN) === WebSocket.OPEN;
  }

  /** A client that does not read is dropped, since it would not read a close frame either. */
  private hasRoom(): boolean {
    if (this.unsentBytes <= this.endpoint.config.max_backlog) return true;
    this.drop(Code.policy, 'More than max_backlog was waiting for it.');
    return false;
  }

  /** Returns what to call when it has been sent. */
  private counted({ length }: Buffer): () => void {
    // Counted, it would make the next message drop even the quickest client.
    if (!this.isSendingLarge && length + MESSAGE_OVERHEAD_BYTES > this.endpoint.config.max_backlog) {
      this.isSendingLarge = true;
      return () => {
        this.isSendingLarge = false;
      };
    }
    this.unsentBytes += length + MESSAGE_OVERHEAD_BYTES;
    return () => {
      this.unsentBytes -= length + MESSAGE_OVERHEAD_BYTES;
    };
  }

  private drop(code: number, reason: string): void {
    this.ending ??= { code, reason };
    this.isDismissed = true;
    this.ws?.terminate();
  }

  /** TCP makes a client wait that sends faster than PHP can follow. */
  private throttle(): void {
    const { ws, events } = this;
    const isBehind = events.count >= MAX_WAITING_EVENTS || events.waitingBytes >= this.endpoint.config.max_message_size;
    if (isBehind) ws?.pause();
    else if (ws?.isPaused) ws.resume();
  }

  private onClosed(code: number, reason: Buffer | string): void {
    const rooms = this.rooms.remove(this.id);
    void this.events.push({ type: 'close', code, reason, ...this.ending, rooms }).then(this.onFinished);
  }
}

function codeFor(fault: string | undefined): number {
  if (fault === 'WS_ERR_INVALID_UTF8') return Code.notUtf8;
  return /LENGTH$/.test(fault ?? '') && !/CONTROL/.test(fault ?? '') ? Code.tooLarge : Code.protocolError;
}
