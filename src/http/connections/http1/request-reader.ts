import { errorMessage } from '../../../base/errors.js';
import { type ChunkedDecoder, httpParser } from '../../../engine/http-parser.js';
import { MAX_HEADER_BYTES } from '../../limits.js';
import type { Refusal } from '../refusals.js';
import { Http1Request } from './http1-request.js';
import { bad, framingOf, parseHead, requestOf } from './request-head.js';

const NO_BYTES: Buffer = Buffer.alloc(0);
const [CR, LF] = [0x0d, 0x0a];
const TOO_LARGE = { status: 431, reason: `The request line and headers may be up to ${MAX_HEADER_BYTES} bytes.` };

/** Turns a connection's bytes into requests, and feeds their bodies. */
export class RequestReader {
  /** Those whose head has been read. The connection takes them from here. */
  readonly requests: Http1Request[] = [];
  /** The one whose body is being read. */
  receiving: Http1Request | undefined;
  /** The start of a head or of a chunk. After the connection's last request, whatever has followed it. */
  unread = NO_BYTES;
  /** The last request has been read. */
  isDone = false;
  /** If set, `unread` is its start, and the rest is room to grow. */
  private store: Buffer | undefined;
  private remaining = 0;
  private decoder: ChunkedDecoder | undefined;

  constructor(private readonly onBodyWanted: () => void) {}

  get isInMidRequest(): boolean {
    return this.receiving !== undefined || this.unread.length > 0;
  }

  /** It keeps `chunk`, and may change it. */
  read(chunk: Buffer): void {
    const earlier = this.unread.length;
    const input = earlier === 0 ? chunk : this.append(chunk);
    let at = 0;
    // A head that trickles in is not parsed again for each piece.
    const mayAdvance = earlier === 0 || this.receiving !== undefined || mayEndHead(input, earlier);
    while (mayAdvance && at < input.length && !this.isDone) {
      const consumed = this.receiving ? this.readBody(this.receiving, input.subarray(at)) : this.readHead(input, at);
      if (consumed === 0) break;
      at += consumed;
    }
    if (at > 0) this.store = undefined;
    this.unread = at === input.length ? NO_BYTES : input.subarray(at);
  }

  /** Makes a refused request of the head that `bytes` starts with. */
  refuseHead(refusal: Refusal, bytes = this.unread): void {
    const [line = ''] = bytes.toString('latin1', 0, MAX_HEADER_BYTES).split(/[\r\n]/, 1);
    const request = new Http1Request('', line, '1.1', {});
    request.refuse(refusal);
    this.requests.push(request);
    this.isDone = true;
  }

  private append(chunk: Buffer): Buffer {
    const { unread } = this;
    const size = unread.length + chunk.length;
    if (this.store === undefined || this.store.length < size) {
      this.store = Buffer.allocUnsafe(Math.max(size, 2 * unread.length));
      unread.copy(this.store);
    }
    chunk.copy(this.store, unread.length);
    return this.store.subarray(0, size);
  }

  private readHead(input: Buffer, at: number): number {
    // RFC 9112, 2.2: some clients send an empty line after a body.
    if (input[at] === CR || input[at] === LF) return 1;
    let size = 0;
    try {
      size = parseHead(input, at);
      if (size === 0 && input.length - at >= MAX_HEADER_BYTES) this.refuseHead(TOO_LARGE, input.subarray(at));
    } catch (error) {
      this.refuseHead(bad(errorMessage(error)), input.subarray(at));
    }
    if (size === 0) return 0;

    const request = requestOf(input.toString('latin1', at, at + size));
    this.requests.push(request);
    const framing = request.refusal ? 0 : framingOf(request);
    if (framing === 0) {
      this.isDone = !request.keepsAlive;
    } else {
      request.openBody(this.onBodyWanted);
      this.receiving = request;
      if (framing === 'chunked') this.decoder = new (httpParser().ChunkedDecoder)();
      else this.remaining = framing;
    }
    return size;
  }

  private readBody(request: Http1Request, input: Buffer): number {
    if (this.decoder) return this.readChunks(request, this.decoder, input);
    const size = Math.min(this.remaining, input.length);
    this.remaining -= size;
    request.addToBody(input.subarray(0, size));
    if (this.remaining === 0) this.endBody(request);
    return size;
  }

  private readChunks(request: Http1Request, decoder: ChunkedDecoder, input: Buffer): number {
    let progress: ReturnType<ChunkedDecoder['decode']>;
    try {
      progress = decoder.decode(input);
    } catch (error) {
      request.refuse(bad(errorMessage(error)));
      this.endBody(request);
      return 0;
    }
    const data = input.subarray(0, progress.decoded);
    // A copy if it is mostly framing, which a view would keep in memory.
    if (data.length > 0) request.addToBody(data.length < input.length / 2 ? Buffer.from(data) : data);
    if (progress.done) this.endBody(request);
    return progress.consumed;
  }

  private endBody(request: Http1Request): void {
    this.receiving = this.decoder = undefined;
    this.isDone = !request.keepsAlive;
    if (!request.refusal) request.endBody();
  }
}

/** Whether the bytes from `start` on complete an empty line, or pass the limit. */
function mayEndHead(input: Buffer, start: number): boolean {
  const from = Math.max(start - 2, 0);
  return input.length >= MAX_HEADER_BYTES || input.includes('\n\r\n', from) || input.includes('\n\n', from);
}
