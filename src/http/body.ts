// The three forms in which a response's body passes the filters.
import type { Transform } from 'node:stream';
import type { OpenFile } from './static/open-file.js';

/** Up to this, the head and the body go out as one string, and compressing is quicker than handing it off. */
export const SMALL_BODY_BYTES = 8 << 10;
/** Exchange::kChunkSize. Only flush() makes a script send less before its end. */
export const CHUNK_BYTES = 64 << 10;

/** A script's is small, and only lent: a filter that keeps it must copy it. */
export interface BytesBody {
  kind: 'bytes';
  bytes: Buffer;
  /** A cache holds it, so a slow client costs no memory of its own. */
  isCached?: true;
}

/** It is closed once the filters return, unless it is being sent by then. */
export interface FileBody {
  kind: 'file';
  file: OpenFile;
  /** Unless a script has named it. */
  inSite?: SiteFile;
  /** Its bytes pass through this. It then has no ranges, and only the length that the head gives. */
  transform?(): Transform;
}

export interface SiteFile {
  path: string;
  /** The file of the same name with `extension` added, if it is as public and no older. */
  openSibling(extension: string): OpenFile | undefined;
}

/** Output that is long, or still being made. Call pipe() or cancel() before the filters return. */
export interface StreamBody {
  kind: 'stream';
  /** A look at its start, which is only lent. The sink gets these bytes too. */
  readonly first: Buffer;
  /** No chunk follows those that have been written, or are about to be. */
  readonly isComplete: boolean;
  pipe(open: OpenSink): void;
  /** The script is told that its client has left once it has printed `allowance` bytes more. */
  cancel(allowance: number): void;
}

export type Body = BytesBody | FileBody | StreamBody;

export interface Sink {
  /** `chunk` is only lent. */
  write(chunk: Buffer): void;
  /** Calls back when the socket has been given everything. */
  finish(onEmpty: () => void): void;
}

/** The sink acknowledges each chunk, in order, when it has room for more. Until then the script waits. */
export type OpenSink = (acknowledge: (size: number) => void) => Sink;

export const NO_BODY: BytesBody = { kind: 'bytes', bytes: Buffer.alloc(0) };

/** `body` as it comes out of the sink that `wrap` puts in front. */
export function throughSink(body: StreamBody, wrap: (open: OpenSink) => OpenSink): StreamBody {
  return {
    kind: 'stream',
    first: body.first,
    get isComplete() {
      return body.isComplete;
    },
    pipe: (open) => body.pipe(wrap(open)),
    cancel: (allowance) => body.cancel(allowance),
  };
}

/** In chunks, so that a slow client's share can go to a temp file. */
export function writeInChunks(sink: Sink, bytes: Buffer): void {
  for (let at = 0; at === 0 || at < bytes.length; at += CHUNK_BYTES) sink.write(bytes.subarray(at, at + CHUNK_BYTES));
}
