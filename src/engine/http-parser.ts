import { loadAddon } from '../base/native-files.js';

export interface ChunkedDecoder {
  /** Moves `decoded` bytes of the body to the start of `input`. What it has not consumed must be passed again. */
  decode(input: Buffer): { consumed: number; decoded: number; done: boolean };
}

/** native/binding/http_addon.cc. For bad syntax, both throw an error whose message may be shown to the client. */
interface HttpAddon {
  readonly layoutBytes: number;
  /** Returns the size of the head at `start`, or 0 if it is not whole. Fills `layout` with a HeadLayout. */
  parseHead(input: Buffer, start: number, layout: ArrayBuffer): number;
  ChunkedDecoder: new () => ChunkedDecoder;
}

/** The 32-bit words of native/http/parser.h's HeadLayout. A field is the start and end of its name, and of its value. */
export const Layout = { methodEnd: 0, targetEnd: 1, minorVersion: 2, fieldCount: 3, fields: 4, fieldSize: 4 } as const;

let addon: HttpAddon | undefined;

export function httpParser(): HttpAddon {
  addon ??= loadAddon('http') as HttpAddon;
  return addon;
}
