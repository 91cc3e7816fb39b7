import type { Transform } from 'node:stream';
import Negotiator from 'negotiator';
import type { Settings } from '../config/schema.js';
import type { Request } from '../http/exchange.js';
import type { Head } from '../http/head.js';
import { wildcardMatcher } from '../http/patterns.js';
import { remembered } from '../http/remembered.js';
import { CODECS, type Codec, type EncodingName } from './encodings.js';
import { addSuffix } from './etags.js';

/** Each takes a few megabytes. */
const MAX_ENCODERS = 128;
/** These describe the bytes as they are. */
const ABOUT_THE_BYTES = new Set([
  'content-encoding',
  'content-range',
  'content-digest',
  'repr-digest',
  'content-md5',
  'digest',
]);
const NONE: EncodingName[] = [];

/** What is compressed, and how. */
export class Compression {
  readonly minSize: number;
  private readonly acceptedBy: (header: string) => EncodingName[];
  private readonly hasType: (header: string) => boolean;
  private encoders = 0;

  constructor({ encodings, min_size, types }: Settings['compression']) {
    this.minSize = Math.max(min_size, 1);
    this.acceptedBy = remembered((header) => {
      const negotiator = new Negotiator({ headers: { 'accept-encoding': header } });
      const offered = [...encodings, 'identity'];
      const ranked = Reflect.apply(negotiator.encodings, negotiator, [offered, { preferred: offered }]) as string[];
      const identity = ranked.indexOf('identity');
      return (identity < 0 ? ranked : ranked.slice(0, identity)) as EncodingName[];
    });
    const isListed = wildcardMatcher(types);
    this.hasType = remembered((header) => {
      const type = header.replace(/\s*[;,].*/s, '');
      return isListed(type) && type.toLowerCase() !== 'text/event-stream';
    });
  }

  /** The best first. To HTTP/1.0, a body of unknown length looks whole wherever it breaks off. */
  accepted({ headers, httpVersion }: Request): EncodingName[] {
    const header = headers['accept-encoding'] as string | undefined;
    return header === undefined || httpVersion === '1.0' ? NONE : this.acceptedBy(header);
  }

  /** Whether a response with this head may be compressed, if it is large enough. */
  suits(head: Head): boolean {
    if (!this.hasType(head.get('content-type') ?? '') || head.status === 206) return false;
    if (head.fields.some(({ key }) => ABOUT_THE_BYTES.has(key))) return false;
    return !/\bno-transform\b/i.test(head.get('cache-control') ?? '');
  }

  /** Undefined if there is none that can be made, or if too many bodies are being compressed already. */
  pick(accepted: EncodingName[]): EncodingName | undefined {
    return this.encoders < MAX_ENCODERS ? accepted.find((name) => CODECS[name]) : undefined;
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
  addSuffix(head, encoding);
}
