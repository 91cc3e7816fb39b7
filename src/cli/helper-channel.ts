// The helper's end of its socket to the PHP CLI. native/cli/helper.cc describes the frames.
import { Socket, type SocketConstructorOpts } from 'node:net';
import type { HostReply } from '../engine/host-calls.js';

const SOCKET_FD = 3;
const CALL_HEADER_SIZE = 12;
const REPLY_HEADER_SIZE = 8;
const READ_BYTES = 64 << 10;
/** The next call often comes sooner than a sleeping process can be woken. */
const STAY_AWAKE_MS = 0.1;

export interface ChannelListener {
  /** `args` is only lent. */
  onCall(name: string, args: Buffer, wantsReply: boolean): void;
  onClose(): void;
}

export class HelperChannel {
  private readonly socket: Socket;
  /** The start of a frame, and how much there must be before it is worth another look. */
  private partial: Buffer[] = [];
  private missing = 0;
  private awakeUntil = 0;

  constructor(private readonly listener: ChannelListener) {
    const buffer = Buffer.allocUnsafeSlow(READ_BYTES);
    const onread = { buffer, callback: (size: number) => this.onBytes(buffer.subarray(0, size)) };
    this.socket = new Socket({ fd: SOCKET_FD, readable: true, writable: true, onread } as SocketConstructorOpts);
    this.socket.on('error', () => {}).on('close', () => listener.onClose());
  }

  reply({ outcome, bytes }: HostReply, onSent?: () => void): void {
    const frame = Buffer.allocUnsafe(REPLY_HEADER_SIZE + bytes.length);
    bytes.copy(frame, frame.writeUInt32LE(bytes.length, frame.writeUInt32LE(outcome)));
    this.socket.write(frame, onSent);
    if (this.awakeUntil === 0) setImmediate(this.stayAwake);
    this.awakeUntil = performance.now() + STAY_AWAKE_MS;
  }

  private readonly stayAwake = (): void => {
    if (performance.now() < this.awakeUntil) setImmediate(this.stayAwake);
    else this.awakeUntil = 0;
  };

  private onBytes(chunk: Buffer): void {
    this.missing -= chunk.length;
    if (this.missing > 0) {
      this.partial.push(Buffer.from(chunk));
      return;
    }
    let rest = this.partial.length > 0 ? Buffer.concat([...this.partial.splice(0), chunk]) : chunk;
    for (this.missing = 0; rest.length > 0; ) {
      const hasHeader = rest.length >= CALL_HEADER_SIZE;
      const argsStart = CALL_HEADER_SIZE + (hasHeader ? rest.readUInt32LE(4) : 0);
      const end = argsStart + (hasHeader ? rest.readUInt32LE(8) : 0);
      if (rest.length < end) {
        [this.partial, this.missing] = [[Buffer.from(rest)], end - rest.length];
        return;
      }
      const name = rest.toString('latin1', CALL_HEADER_SIZE, argsStart);
      this.listener.onCall(name, rest.subarray(argsStart, end), rest.readUInt32LE(0) !== 0);
      rest = rest.subarray(end);
    }
  }
}
