import type { Transform } from 'node:stream';
import Negotiator from 'negotiator';
import { memoize } from '../../base/memoize.js';
import type { Request } from '../../http/exchange.js';
import { ABOUT_THE_BYTES, type Head } from '../../http/head.js';
import { pathMatcher, wildcardMatcher } from '../../http/routing/patterns.js';
import { CODECS, type Codec, type EncodingName } from './encodings.js';
import type { CompressionConfig } from './settings.js';

/** Each takes a few megabytes. */
const MAX_ENCODERS = 128;
/** A large file keeps its encoder for as long as the client takes, and must leave some for the pages. */
const MAX_ENCODERS_FOR_LARGE_FILES = 16;
const NONE: EncodingName[] = [];

/** What is compressed, and how. */
export class Compression {
  readonly minSize: number;
  readonly mayBePrecompressed: (path: string) => boolean;
  private readonly acceptedBy: (header: string) => EncodingName[];
  private readonly hasType: (header: string) => boolean;
  private encoders = 0;

  constructor({ encodings, min_size, types, precompressed }: CompressionConfig['compression']) {
    this.minSize = Math.max(min_size, 1);
    this.mayBePrecompressed = pathMatcher(precompressed);
    this.acceptedBy = memoize((header) => {
      const negotiator = new Negotiator({ headers: { 'accept-encoding': header } });
      const offered = [...encodings, 'identity'];
      const ranked = Reflect.apply(negotiator.encodings, negotiator, [offered, { preferred: offered }]) as string[];
      const identity = ranked.indexOf('identity');
      return (identity < 0 ? ranked : ranked.slice(0, identity)) as EncodingName[];
    });
    const isListed = wildcardMatcher(types);
    this.hasType = memoize((header) => {
      const type = header.replace(/\s*[;,].*/s, '');
      return isListed(type) && type.toLowerCase() !== 'text/event-stream';
    });
  }

  /** The best first. To HTTP/1.0, a body of unknown length looks whole wherever it breaks off. */
  accepted({ headers, httpVersion }: Request): EncodingName[] {
    // A range is always of the body as it is.
    if (headers.range !== undefined) return NONE;
    const header = headers['accept-encoding'] as string | undefined;
    return header === undefined || httpVersion === '1.0' ? NONE : this.acceptedBy(header);
  }

  /** Whether a response with this head may be compressed, if it is large enough. */
  suits(head: Head): boolean {
    if (!this.hasType(head.get('content-type') ?? '') || head.status === 206) return false;
    if (head.fields.some(({ key }) => ABOUT_THE_BYTES.has(key))) return false;
    return !/\bno-transform\b/i.test(head.get('cache-control') ?? '');
  }

  /** The best that this Node.js can make. */
  pick(accepted: EncodingName[]): EncodingName | undefined {
    return accepted.find((name) => CODECS[name]);
  }

  /** Ask before open(). */
  hasRoom(forLargeFile = false): boolean {
    return this.encoders < (forLargeFile ? MAX_ENCODERS_FOR_LARGE_FILES : MAX_ENCODERS);
  }

  now(encoding: EncodingName, body: Buffer): Buffer {
    return (CODECS[encoding] as Codec).now(body);
  }

  /** It must be ended and read, or destroyed. */
  open(encoding: EncodingName, eager: boolean): Transform {
    this.encoders++;
    return (CODECS[encoding] as Codec).stream(eager).once('close', () => this.encoders--);
  }
}

/** Makes `head` that of the encoded body, of unknown length. */
export function markEncoded(head: Head, encoding: EncodingName): void {
  head.add('Content-Encoding', encoding);
  for (const key of ['content-length', 'accept-ranges']) head.take(key);
  head.suffixEtag(encoding);
}
