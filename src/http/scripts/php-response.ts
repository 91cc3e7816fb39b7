import { STATUS_CODES } from 'node:http';
import { errorMessage } from '../../base/errors.js';
import type { Logger } from '../../base/logging/logger.js';
import type { Engine, ResponseSink, RunObserver } from '../../engine/engine.js';
import type { Pool } from '../../engine/pool.js';
import type { PhpRequest, ResponseHead } from '../../engine/wire.js';
import { type Body, type Sink, SMALL_BODY_BYTES, type StreamBody } from '../body.js';
import { canSendWhole, endOfHead } from '../connections/http1/whole-response.js';
import { describeRequest, type Reply, type Response, startResponse } from '../exchange.js';
import { Head, lengthIn } from '../head.js';
import { EXCESS_OUTPUT_BYTES } from '../limits.js';
import { FilteredReply, filterScriptRequest, filterShortHead } from '../response-filter.js';
import { ResponseSpool } from '../response-spool.js';
import { sendFile } from '../static/file-response.js';
import { sendStatus } from '../status-page.js';

const OWN_HEADER = /^(?:date|content-length|x-request-id):/im;

/** What the scripts of one site share. */
export interface ScriptContext {
  engine: Engine;
  log: Logger;
}

/** Runs one request in PHP and frames its output, so that no script can corrupt the connection. */
export class PhpResponse implements ResponseSink {
  readonly id: number;
  readonly observer: RunObserver | undefined;
  /** As the script sees it. A filter may have it answer a HEAD as a GET. */
  private readonly isHead: boolean;
  private sink: Sink | undefined;
  /** What the script's Content-Length still promises. */
  private remaining = Number.POSITIVE_INFINITY;
  /** The client has all that it will get. The script may work on. */
  private complete = false;
  /** How much more it may print after that. */
  private allowance = EXCESS_OUTPUT_BYTES;
  private started = false;
  /** Output that is dropped is then no fault of the script's. */
  private bodiless = false;
  private scriptDone = false;
  private warned = false;

  constructor(
    private readonly context: ScriptContext,
    private readonly pool: Pool,
    given: PhpRequest,
    private readonly response: Response,
  ) {
    const request = filterScriptRequest(response, given);
    this.isHead = request.method === 'HEAD';
    this.observer = response.observer;
    this.id = context.engine.run(pool, request, this);
  }

  get log(): Logger {
    return this.context.log;
  }

  onClientGone(): void {
    if (!this.complete) this.abort();
    this.observer?.follow(true);
  }

  describe(): object {
    return describeRequest(this.response);
  }

  interim(given: ResponseHead): void {
    if (this.started || this.complete) return;
    const head = Head.ofScript(given);
    for (const filter of this.response.filters) filter.interim?.(head);
    this.response.sendInterim(head);
  }

  output(head: ResponseHead | undefined, chunk: Buffer, last: boolean): void {
    this.scriptDone = last;
    try {
      if (this.complete) this.dropExcess(chunk.length);
      else if (!this.response.destroyed) this.deliver(head, chunk, last);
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
    if (this.response.headersSent) this.response.destroy();
    else sendStatus(this.response, 504);
    this.observer?.follow();
  }

  private deliver(given: ResponseHead | undefined, chunk: Buffer, last: boolean): void {
    if (!given && !this.started) {
      sendStatus(this.response, 503, this.pool.refusal || 'No thread was free in time.', { 'Retry-After': 1 });
      return;
    }
    this.started = true;
    if (given && last && this.sendsAtOnce(given, chunk)) return;
    const head = given && this.settleLength(Head.ofScript(given), last ? chunk.length : undefined);
    const part = chunk.length > this.remaining ? chunk.subarray(0, this.remaining) : chunk;
    this.remaining -= part.length;
    this.complete = last || this.remaining === 0;

    if (head) this.begin(head, part, last);
    else if (part.length > 0 || !this.complete) this.sink?.write(part);
    if (this.complete) this.sink?.finish(() => this.end());
    this.dropExcess(chunk.length - part.length);
  }

  /** For a short page that needs none of the framing below. native/sapi/response_head.cc has checked its head. */
  private sendsAtOnce({ status, reason, lines: own }: ResponseHead, body: Buffer): boolean {
    const { response } = this;
    if (body.length > SMALL_BODY_BYTES || this.carriesNoBody(status) || !canSendWhole(response)) return false;
    const lines = filterShortHead(response, own, status, body.length);
    if (lines === undefined || OWN_HEADER.test(own)) return false;
    const id = response.id && `X-Request-Id: ${response.id}\r\n`;
    const start = `HTTP/1.1 ${status} ${reason || (STATUS_CODES[status] ?? 'unknown')}\r\n${lines}${id}`;
    this.complete = true;
    response.sendWhole(status, `${start}Content-Length: ${body.length}\r\n${endOfHead()}${body.toString('latin1')}`);
    this.observer?.onSentWhole(status);
    return true;
  }

  /** Leaves one valid Content-Length in `head`, or none. */
  private settleLength(head: Head, knownLength: number | undefined): Head {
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
    return head;
  }

  private begin(head: Head, first: Buffer, last: boolean): void {
    const isSmall = last && !this.cutShort && first.length <= SMALL_BODY_BYTES;
    const body: Body = isSmall ? { kind: 'bytes', bytes: first } : this.streamFrom(first);
    new FilteredReply(this.response, 'script', head, body, (reply) => this.send(reply)).next();
  }

  private streamFrom(first: Buffer): StreamBody {
    const isComplete = (): boolean => this.complete;
    let isPiped = false;
    return {
      kind: 'stream',
      first,
      get isComplete() {
        return isComplete();
      },
      pipe: (open) => {
        isPiped = true;
        this.sink = open((size) => this.acknowledge(size));
        // An empty write sends the head alone.
        this.sink.write(first);
      },
      cancel: (allowance) => {
        [this.complete, this.bodiless, this.allowance, this.sink] = [true, true, allowance, undefined];
        if (allowance === 0) this.abort();
        else if (!isPiped) this.acknowledge(first.length);
      },
    };
  }

  private send({ head, body }: Reply): void {
    const { response } = this;
    if (body.kind === 'file') {
      sendFile(body, head, response);
    } else if (body.kind === 'bytes') {
      startResponse(response, head).end(body.bytes.toString('latin1'), 'latin1');
    } else if (response.req.method === 'HEAD') {
      // As under nginx. PHP drops the output of a HEAD itself, so nothing else would end an endless stream.
      body.cancel(0);
      startResponse(response, head).end();
    } else {
      startResponse(response, head);
      const onError = (error: unknown): void =>
        this.warn(`Cannot buffer the response in a temp file: ${errorMessage(error)}`);
      body.pipe((acknowledge) => new ResponseSpool(response, this.context.engine.blocks, acknowledge, onError));
    }
  }

  private carriesNoBody(status: number): boolean {
    return status === 204 || status === 304 || this.isHead;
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

  // Once the script is done, its id may be another request's.
  private acknowledge(size: number): void {
    if (!this.scriptDone) this.context.engine.acknowledge(this.id, size);
  }

  private abort(): void {
    if (!this.scriptDone) this.context.engine.abort(this.id);
  }

  /** A script that keeps writing for nobody is told that its client has left. */
  private dropExcess(size: number): void {
    if (size === 0) return;
    if (!this.bodiless && this.response.req.method !== 'HEAD')
      this.warn('The script sent more than its Content-Length. The rest was dropped.');
    this.allowance -= size;
    if (this.allowance >= 0) this.acknowledge(size);
    else this.abort();
  }

  private warn(message: string): void {
    if (!this.warned) this.context.log.warn(this.describe(), message);
    this.warned = true;
  }
}
