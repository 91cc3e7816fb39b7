// The packed formats of native/pool/wire.h. Strings here are bytes: one latin1 character each.

import type { Blocks } from './blocks.js';

export function toBytes(text: string): string {
  return Buffer.from(text).toString('latin1');
}

/** Held in memory, or in a file that the engine closes. A message is a packed value for a worker's callback. */
export type RequestBody = { size: number; chunks: Buffer[]; isMessage?: true } | { size: number; fd: number };

export type Pairs = [name: string, value: string][];

export interface PhpRequest {
  method: string;
  uri: string;
  query: string;
  protocol: string;
  scheme: string;
  documentRoot: string;
  scriptName: string;
  scriptFilename: string;
  pathInfo: string;
  serverName: string;
  serverAddress: string;
  serverPort: string;
  remoteAddress: string;
  remotePort: string;
  /** Empty if requests get none. */
  requestId: string;
  /** Lower-case names. No name or value may hold a NUL. */
  headers: Record<string, string | string[] | undefined>;
  body: RequestBody | undefined;
  /** More for $_SERVER, and ini settings for this request alone. No name is empty, and nothing holds a NUL. */
  variables?: Pairs;
  ini?: Pairs;
}

/** A request for a script that no client has made. */
export function localRequest(scriptFilename: string, scriptName: string, documentRoot: string): PhpRequest {
  return {
    method: 'GET',
    uri: scriptName,
    query: '',
    protocol: 'HTTP/1.1',
    scheme: 'http',
    documentRoot,
    scriptName,
    scriptFilename,
    pathInfo: '',
    serverName: 'localhost',
    serverAddress: '127.0.0.1',
    serverPort: '80',
    remoteAddress: '127.0.0.1',
    remotePort: '0',
    requestId: '',
    headers: {},
    body: undefined,
  };
}

export interface ResponseHead {
  status: number;
  reason: string;
  /** "Name: value\r\n" for each header. */
  lines: string;
}

/** wire::Usage */
export interface Usage {
  queueMs: number;
  phpMs: number;
  peakKb: number;
  /** When the event loop took it, with the others of its batch. By performance.now(). */
  takenAt: number;
}

export const EventType = {
  output: 0,
  lastOutput: 1,
  log: 2,
  poolStopped: 3,
  interim: 4,
  workerReady: 5,
  workerFailed: 6,
  codeReset: 7,
  opcacheFull: 8,
  hostCall: 9,
  reply: 10,
  threadReady: 11,
  threadShutdown: 12,
  records: 13,
} as const;

const NO_FILE = -1;
/** wire::kMessage */
const MESSAGE = -2;
const REQUEST_HEADER_SIZE = 24;
const EVENT_HEADER_SIZE = 36;
const BATCH_SIZE = 512 << 10;
/** So that PHP starts on these while the event loop reads more. */
const BATCH_REQUESTS = 32;

/** The requests of one event-loop turn, in one buffer. */
export class RequestBatch {
  private buffer = Buffer.allocUnsafeSlow(BATCH_SIZE);
  private view = new DataView(this.buffer.buffer);
  private size = 0;
  private count = 0;

  constructor(private readonly submit: (requests: Buffer, size: number) => void) {}

  add(id: number, pool: number, request: PhpRequest): void {
    const text = packText(request);
    const { body } = request;
    const needed = REQUEST_HEADER_SIZE + text.length + (body && 'chunks' in body ? body.size : 0);
    if (this.size + needed > this.buffer.length) this.flush();
    if (needed > this.buffer.length) this.resize(needed);

    const { buffer, view, size } = this;
    view.setUint32(size, id, true);
    view.setUint32(size + 4, pool, true);
    view.setUint32(size + 8, text.length, true);
    view.setInt32(size + 12, !body ? NO_FILE : 'fd' in body ? body.fd : body.isMessage ? MESSAGE : NO_FILE, true);
    view.setFloat64(size + 16, body?.size ?? 0, true);
    let at = size + REQUEST_HEADER_SIZE;
    at += buffer.write(text, at, 'latin1');
    if (body && 'chunks' in body) for (const chunk of body.chunks) at += chunk.copy(buffer, at);
    this.size = at;
    if (++this.count === BATCH_REQUESTS) this.flush();
  }

  flush(): void {
    const { size } = this;
    this.size = this.count = 0;
    if (size > 0) this.submit(this.buffer, size);
    if (this.buffer.length > BATCH_SIZE) this.resize(BATCH_SIZE);
  }

  private resize(size: number): void {
    this.buffer = Buffer.allocUnsafeSlow(size);
    this.view = new DataView(this.buffer.buffer);
  }
}

export function packText(r: PhpRequest): string {
  let text =
    `${r.method}\0${r.uri}\0${r.query}\0${r.protocol}\0${r.scheme}\0${r.documentRoot}\0${r.scriptName}\0` +
    `${r.scriptFilename}\0${r.pathInfo}\0${r.serverName}\0${r.serverAddress}\0${r.serverPort}\0` +
    `${r.remoteAddress}\0${r.remotePort}\0${r.requestId}\0${packPairs(r.variables)}\0${packPairs(r.ini)}\0`;
  for (const name in r.headers) text += `${name}\0${r.headers[name]}\0`;
  return text;
}

function packPairs(pairs: Pairs | undefined): string {
  return pairs === undefined ? '' : pairs.map(([name, value]) => `${name}\0${value}\0`).join('');
}

const views = new WeakMap<Buffer, DataView>();

/** Buffer's own readFloatLE() is several times as slow. */
function viewOf(bytes: Buffer): DataView {
  let view = views.get(bytes);
  if (!view) {
    view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    views.set(bytes, view);
  }
  return view;
}

/** `usage` is filled in before a last output is visited. */
export function readEvents(
  events: Buffer,
  size: number,
  blocks: Blocks,
  usage: Usage | undefined,
  visit: (type: number, id: number, code: number, text: string, body: Buffer) => void,
): void {
  const view = usage && viewOf(events);
  for (let at = 0; at < size; ) {
    const type = events.readUInt32LE(at);
    const id = events.readUInt32LE(at + 4);
    const code = events.readUInt32LE(at + 8);
    const textEnd = at + EVENT_HEADER_SIZE + events.readUInt32LE(at + 12);
    const bodySize = events.readUInt32LE(at + 16);
    const block = events.readInt32LE(at + 20);
    if (usage && view && type === EventType.lastOutput) {
      usage.queueMs = view.getFloat32(at + 24, true);
      usage.phpMs = view.getFloat32(at + 28, true);
      usage.peakKb = view.getUint32(at + 32, true);
    }
    const text = events.toString('latin1', at + EVENT_HEADER_SIZE, textEnd);
    at = block < 0 ? textEnd + bodySize : textEnd;
    if (block < 0) visit(type, id, code, text, events.subarray(textEnd, at));
    else blocks.lend(block, bodySize, (body) => visit(type, id, code, text, body));
  }
}

export function unpackHead(status: number, text: string): ResponseHead {
  const reasonEnd = text.indexOf('\r');
  return { status, reason: text.slice(0, reasonEnd), lines: text.slice(reasonEnd + 2) };
}

export function parseContext(json: string): unknown {
  if (json === '') return undefined;
  try {
    // An id of 64 bits would lose its last digits as a number.
    return JSON.parse(
      json.replace(/"(?:[^"\\]|\\.)*"|-?\d[\d.e+-]*/g, (token) => (/^-?\d{16,}$/.test(token) ? `"${token}"` : token)),
    );
  } catch {
    return json;
  }
}
