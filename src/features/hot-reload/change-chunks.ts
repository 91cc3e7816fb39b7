import { Transform } from 'node:stream';
import { type Body, type OpenSink, type Sink, throughSink } from '../../http/body.js';

/** Gets each chunk of a body in turn, and returns what is sent in its place. */
export type ChangeChunk = (chunk: Buffer, last: boolean) => Buffer;

const NOTHING = Buffer.alloc(0);

export function changeChunks(body: Body, change: ChangeChunk): Body {
  if (body.kind === 'bytes') return { kind: 'bytes', bytes: change(body.bytes, true) };
  if (body.kind === 'stream') return throughSink(body, (open) => (acknowledge) => sinkOf(change, acknowledge, open));
  const transform = (): Transform =>
    new Transform({
      transform: (chunk: Buffer, _, done) => done(null, change(chunk, false)),
      flush: (done) => done(null, change(NOTHING, true)),
    });
  return { ...body, transform };
}

function sinkOf(change: ChangeChunk, acknowledge: (size: number) => void, open: OpenSink): Sink {
  /** The sizes that the chunks had before the change. */
  const owed: number[] = [];
  const next = open(() => acknowledge(owed.shift() ?? 0));
  const write = (chunk: Buffer, last = false): void => {
    owed.push(chunk.length);
    next.write(change(chunk, last));
  };
  return {
    write,
    finish(onEmpty) {
      write(NOTHING, true);
      next.finish(onEmpty);
    },
  };
}
