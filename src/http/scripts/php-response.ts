import { STATUS_CODES } from 'node:http';
import { errorMessage } from '../../base/errors.js';
import type { Logger } from '../../base/logging/logger.js';
import type { Engine, ResponseSink, RunObserver } from '../../engine/engine.js';
import type { Pool } from '../../engine/pool.js';
import type { PhpRequest, ResponseHead } from '../../engine/wire.js';
import { type Compression, markEncoded } from '../../features/compression/compression.js';
import { EncodingSpool } from '../../features/compression/encoding-spool.js';
import type { EncodingName } from '../../features/compression/encodings.js';
import { removeSuffixes, restoreSuffix } from '../../features/compression/etags.js';
import type { Downloads } from '../../features/downloads/downloads.js';
import { canSendWhole, endOfHead } from '../connections/http1/whole-response.js';
import { describeRequest, type Response, startResponse } from '../exchange.js';
import { Head, lengthIn } from '../head.js';
import { EXCESS_OUTPUT_BYTES } from '../limits.js';
import { ResponseSpool, type Spool } from '../response-spool.js';
import { sendStatus } from '../status-page.js';

/** Up to this, the head and the body go out as one string, and compressing is quicker than handing it off. */
const SMALL_BODY_BYTES = 8 << 10;
const OWN_HEADER = /^(?:date|content-length|x-request-id):/im;

/** What the scripts of one site share. */
export interface ScriptContext {
  engine: Engine;
  log: Logger;
  compression: Compression | undefined;
  downloads: Downloads | undefined;
}

/** Runs one request in PHP and frames its output, so that no script can corrupt the connection. */
export class PhpResponse implements ResponseSink {
  readonly id: number;
  readonly observer: RunObserver | undefined;
  private readonly noneMatch: string | undefined;
  private spool: Spool | undefined;
  /** What the script's Content-Length still promises. */
  private remaining = Number.POSITIVE_INFINITY;
  /** The client has all that it will get. The script may work on. */
  private complete = false;
  /** Output that came after that. */
  private excess = 0;
  private started = false;
  private bodiless = false;
  /** A file is sent in its place. It runs to its end, and its output is dropped. */
  private replaced = false;
  private scriptDone = false;
  private warned = false;

  constructor(
    private readonly context: ScriptContext,
    private readonly pool: Pool,
    request: PhpRequest,
    protected readonly response: Response,
  ) {
    this.noneMatch = context.compression && removeSuffixes(response.req.headers);
    this.observer = response.observer;
    this.id = context.engine.run(pool, request, this);
  }

  get log(): Logger {
    return this.context.log;
  }

  onClientGone(): void {
    if (!this.scriptDone && !this.complete) this.context.engine.abort(this.id);
    this.observer?.follow(true);
  }

  describe(): object {
    return describeRequest(this.response);
  }

  interim(head: ResponseHead): void {
    if (this.started || this.complete) return;
    const own = Head.ofScript(head);
    this.context.downloads?.takeFrom(own);
    this.response.sendInterim(own);
  }

  output(head: ResponseHead | undefined, chunk: Buffer, last: boolean): void {
    this.scriptDone = last;
    try {
      if (!this.complete && !this.response.destroyed) this.deliver(head, chunk, last);
      else if (this.complete && !this.replaced) this.dropExcess(chunk.length);
      if (this.replaced) this.acknowledge(chunk.length);
    } catch (error) {
      this.context.log.error(this.describe(), `Cannot send the response: ${errorMessage(error)}`);
      this.response.destroy();
    }
    this.observer?.follow();
  }

  timeOut(): void {
    if (this.complete) return;
    this.complete = this.warned = true;
    this.context.engine.abort(this.id);
    // Once output has begun, only a broken connection tells the client that it is not whole.
    if (this.started) this.response.destroy();
    else sendStatus(this.response, 504);
    this.observer?.follow();
  }

  private deliver(head: ResponseHead | undefined, chunk: Buffer, last: boolean): void {
    if (head) {
      this.started = true;
      if (!(last && this.sendsAtOnce(head, chunk))) this.begin(Head.ofScript(head), chunk, last);
    } else if (this.spool) {
      this.send(this.spool, this.framed(chunk, last));
    } else {
      sendStatus(this.response, 503, this.pool.refusal || 'No thread was free in time.', { 'Retry-After': 1 });
    }
  }

  /** For a short page that needs none of the framing below. native/sapi/response_head.cc has checked its head. */
  private sendsAtOnce({ status, reason, lines: own }: ResponseHead, body: Buffer): boolean {
    const { response } = this;
    const { compression, downloads } = this.context;
    if (body.length > SMALL_BODY_BYTES || this.carriesNoBody(status) || !canSendWhole(response)) return false;
    if ((compression && body.length >= compression.minSize) || OWN_HEADER.test(own) || downloads?.mayBeIn(own))
      return false;
    const lines = response.siteHeaders ? response.siteHeaders.after(own, status) : own;
    if (lines === undefined) return false;
    const id = response.id && `X-Request-Id: ${response.id}\r\n`;
    const start = `HTTP/1.1 ${status} ${reason || (STATUS_CODES[status] ?? 'unknown')}\r\n${lines}${id}`;
    this.complete = true;
    response.sendWhole(status, `${start}Content-Length: ${body.length}\r\n${endOfHead()}${body.toString('latin1')}`);
    this.observer?.onSentWhole(status);
    return true;
  }

  private begin(head: Head, first: Buffer, last: boolean): void {
    const { response } = this;
    const { compression, downloads } = this.context;
    if (downloads?.takeOver(head, response, (message) => this.warn(message))) {
      this.complete = this.replaced = true;
      return;
    }
    if (head.status === 304) response.siteHeaders?.applyToNotModified(head);
    const length = this.settleLength(head, last ? first.length : undefined);
    const body = this.framed(first, last);
    const isLong = !last || this.cutShort || body.length > SMALL_BODY_BYTES;
    const wanted = compression && this.negotiate(compression, head, length);
    const encoding = isLong && !compression?.hasRoom() ? undefined : wanted;
    if (encoding) markEncoded(head, encoding);

    if (isLong) {
      startResponse(response, head);
      this.spool = this.createSpool(encoding, !this.complete);
      // An empty write sends the head alone.
      if (body.length === 0) this.spool.write(body);
      this.send(this.spool, body);
    } else if (compression && encoding) {
      const encoded = compression.now(encoding, body);
      head.add('Content-Length', encoded.length);
      startResponse(response, head).end(encoded);
    } else {
      startResponse(response, head).end(body.toString('latin1'), 'latin1');
    }
  }

  /** Leaves one valid Content-Length in `head`, or none, and returns it. */
  private settleLength(head: Head, knownLength: number | undefined): number | undefined {
    let length: number | undefined;
    for (const value of head.take('content-length')) {
      const given = lengthIn(value);
      if (given !== undefined) length = given;
      else this.warn(`Dropped an invalid response header: Content-Length: ${value}`);
    }
    this.bodiless = this.carriesNoBody(head.status);
    if (this.bodiless) {
      this.remaining = 0;
      if (head.status === 204) length = undefined;
    } else if (length === undefined) {
      length = knownLength;
    } else {
      this.remaining = length;
    }
    head.add('Content-Length', length);
    return length;
  }

  private negotiate(compression: Compression, head: Head, length: number | undefined): EncodingName | undefined {
    const { response } = this;
    if (head.status === 304) {
      if (this.noneMatch) restoreSuffix(head, this.noneMatch);
      // A cache replaces the Vary that it has stored with this one.
      head.vary('Accept-Encoding');
      return undefined;
    }
    if (head.status === 204 || (length !== undefined && length < compression.minSize)) return undefined;
    response.siteHeaders?.applyTo(head);
    // A download would lose its progress bar, and could not be resumed.
    const isDownload = length !== undefined && /^attachment/i.test(head.get('content-disposition') ?? '');
    if (isDownload || head.get('accept-ranges') === 'bytes' || !compression.suits(head)) return undefined;
    head.vary('Accept-Encoding');
    return response.req.method === 'HEAD' ? undefined : compression.pick(compression.accepted(response.req));
  }

  /** The part of `chunk` that may be sent. */
  private framed(chunk: Buffer, last: boolean): Buffer {
    const body = chunk.length > this.remaining ? chunk.subarray(0, this.remaining) : chunk;
    this.remaining -= body.length;
    this.complete = last || this.remaining === 0;
    // As under nginx. PHP drops the output of a HEAD itself, so nothing else would end an endless stream.
    if (!last && this.response.req.method === 'HEAD') this.context.engine.abort(this.id);
    if (body !== chunk) this.dropExcess(chunk.length - body.length);
    return body;
  }

  private createSpool(encoding: EncodingName | undefined, moreToCome: boolean): Spool {
    const { engine, compression } = this.context;
    const acknowledge = (size: number): void => this.acknowledge(size);
    const create = (onTaken: (size: number) => void): Spool =>
      new ResponseSpool(this.response, engine.blocks, onTaken, (error) =>
        this.warn(`Cannot buffer the response in a temp file: ${errorMessage(error)}`),
      );
    if (!compression || !encoding) return create(acknowledge);
    return new EncodingSpool(compression.open(encoding, moreToCome), this.response, acknowledge, create);
  }

  private send(spool: Spool, body: Buffer): void {
    if (body.length > 0) spool.write(body);
    if (this.complete) spool.finish(() => this.end());
  }

  private carriesNoBody(status: number): boolean {
    return status === 204 || status === 304 || this.response.req.method === 'HEAD';
  }

  private get cutShort(): boolean {
    return this.remaining > 0 && this.remaining !== Number.POSITIVE_INFINITY;
  }

  private end(): void {
    if (!this.cutShort) {
      this.response.end();
      return;
    }
    this.warn(`The script sent ${this.remaining} bytes less than its Content-Length.`);
    this.response.breakOff();
  }

  /** Once the script is done, its id may be another request's. */
  protected acknowledge(size: number): void {
    if (!this.scriptDone) this.context.engine.acknowledge(this.id, size);
  }

  /** A script that keeps writing for nobody is told that its client has left. */
  private dropExcess(size: number): void {
    if (size === 0) return;
    if (!this.bodiless) this.warn('The script sent more than its Content-Length. The rest was dropped.');
    this.excess += size;
    if (this.excess <= EXCESS_OUTPUT_BYTES) this.acknowledge(size);
    else if (!this.scriptDone) this.context.engine.abort(this.id);
  }

  private warn(message: string): void {
    if (!this.warned) this.context.log.warn(this.describe(), message);
    this.warned = true;
  }
}
