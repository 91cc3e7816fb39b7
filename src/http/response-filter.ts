import { type OutgoingHttpHeaders, ServerResponse } from 'node:http';

/** A response's head, which a filter may change. Names and values are bytes. */
export class Head {
  constructor(
    readonly status: number,
    private pairs: [name: string, value: string][],
  ) {}

  /** `name` is in lower case. */
  get(name: string): string | undefined {
    return this.pairs.find(([own]) => own.toLowerCase() === name)?.[1];
  }

  /** Replaces each value of the header; undefined removes it. */
  map(name: string, change: (value: string) => string | undefined): void {
    this.pairs = this.pairs.flatMap(([own, value]): [string, string][] => {
      const changed = own.toLowerCase() === name ? change(value) : value;
      return changed === undefined ? [] : [[own, changed]];
    });
  }

  set(name: string, value: string | undefined): void {
    this.map(name.toLowerCase(), () => undefined);
    if (value !== undefined) this.pairs.push([name, value]);
  }

  /** Content-Length goes last, because Node re-encodes a Content-Disposition that follows it. */
  toList(): string[] {
    this.set('Content-Length', this.get('content-length'));
    return this.pairs.flat();
  }
}

export type BodyFilter = (chunk: Buffer, last: boolean) => Buffer;

/** Sees the head together with the first chunk of the body. Undefined leaves the body as it is. */
export type HeadFilter = (head: Head, first: Buffer, last: boolean) => BodyFilter | undefined;

type Headers = OutgoingHttpHeaders | string[];

/** Passes all that is sent through `onHead`. The sender must give every header to writeHead(), and end() no callback. */
export function filterResponse(response: ServerResponse, onHead: HeadFilter): void {
  const real = Object.getPrototypeOf(response) as ServerResponse;
  let waiting: { head: Head; reason: string | undefined } | undefined;
  let onBody: BodyFilter | undefined;

  const filtered = (data: string | Buffer, encoding: BufferEncoding | undefined, last: boolean): Buffer => {
    const chunk = typeof data === 'string' ? Buffer.from(data, encoding) : data;
    if (waiting) {
      const { head, reason } = waiting;
      waiting = undefined;
      onBody = onHead(head, chunk, last);
      Reflect.apply(real.writeHead, response, [head.status, reason, head.toList()]);
    }
    return onBody ? onBody(chunk, last) : chunk;
  };
  Object.assign(response, {
    writeHead(status: number, second?: string | Headers, third?: Headers) {
      const [reason, headers] = typeof second === 'object' ? [undefined, second] : [second, third];
      response.statusCode = status;
      waiting = { head: new Head(status, pairsOf(headers ?? [])), reason };
      return response;
    },
    write(data: string | Buffer, second?: BufferEncoding | (() => void)) {
      const [encoding, onSent] = typeof second === 'function' ? [undefined, second] : [second];
      return Reflect.apply(real.write, response, [filtered(data, encoding, false), onSent]);
    },
    end: (data: string | Buffer = '', encoding?: BufferEncoding) =>
      response.writableEnded ? response : Reflect.apply(real.end, response, [filtered(data, encoding, true)]),
  });
}

function pairsOf(headers: Headers): [string, string][] {
  if (!Array.isArray(headers)) return Object.entries(headers).map(([name, value]) => [name, String(value)]);
  return headers.flatMap((name, i): [string, string][] => (i % 2 === 0 ? [[name, headers[i + 1] ?? '']] : []));
}

export function isFiltered(response: ServerResponse): boolean {
  return response.writeHead !== ServerResponse.prototype.writeHead;
}
