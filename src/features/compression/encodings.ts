import type { Transform } from 'node:stream';
import zlib from 'node:zlib';
import type { CompressionConfig } from './settings.js';

export type EncodingName = CompressionConfig['compression']['encodings'][number];

export interface Codec {
  now(body: Buffer): Buffer;
  /** It works on Node's thread pool. With `eager`, all that is written comes out without waiting for more. */
  stream(eager: boolean): Transform;
}

/** The extension of a precompressed file. */
export const EXTENSIONS: Record<EncodingName, string> = { zstd: '.zst', br: '.br', gzip: '.gz' };

const { constants } = zlib;
const chunkSize = 64 << 10;
const GZIP_LEVEL = 5;
/** As fast as gzip, and smaller. The window bounds an encoder's memory. */
const BROTLI = { [constants.BROTLI_PARAM_QUALITY]: 4, [constants.BROTLI_PARAM_LGWIN]: 19 };
const ZSTD_FLUSH = 1;

/** Node.js has these from 22.15. */
const { zstdCompressSync, createZstdCompress } = zlib as {
  zstdCompressSync?: (body: Buffer) => Buffer;
  createZstdCompress?: (options: zlib.ZlibOptions) => Transform;
};

/** Those that this Node.js has. */
export const CODECS: Partial<Record<EncodingName, Codec>> = {
  gzip: {
    now: (body) => zlib.gzipSync(body, { level: GZIP_LEVEL }),
    stream: (eager) =>
      zlib.createGzip({ level: GZIP_LEVEL, chunkSize, ...(eager && { flush: constants.Z_SYNC_FLUSH }) }),
  },
  br: {
    now: (body) => zlib.brotliCompressSync(body, { params: BROTLI }),
    stream: (eager) =>
      zlib.createBrotliCompress({
        params: BROTLI,
        chunkSize,
        ...(eager && { flush: constants.BROTLI_OPERATION_FLUSH }),
      }),
  },
  ...(zstdCompressSync &&
    createZstdCompress && {
      zstd: {
        now: (body) => zstdCompressSync(body),
        stream: (eager) => createZstdCompress({ chunkSize, ...(eager && { flush: ZSTD_FLUSH }) }),
      },
    }),
};
