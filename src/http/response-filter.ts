import type { Response } from './exchange.js';
import type { Head } from './head.js';

export type BodyFilter = (chunk: Buffer, last: boolean) => Buffer;

/** Sees the head together with the first chunk of the body. Undefined leaves the body as it is. */
export type HeadFilter = (head: Head, first: Buffer, last: boolean) => BodyFilter | undefined;

/** Passes all that is sent through `onHead`. */
export function filterResponse(response: Response, onHead: HeadFilter): void {
  const real = Object.getPrototypeOf(response) as Response;
  let waiting: Head | undefined;
  let onBody: BodyFilter | undefined;

  const filtered = (chunk: Buffer, last: boolean): Buffer => {
    if (waiting) {
      const head = waiting;
      waiting = undefined;
      onBody = onHead(head, chunk, last);
      real.sendHead.call(response, head);
    }
    return onBody ? onBody(chunk, last) : chunk;
  };
  response.sendHead = (head) => {
    waiting = head;
  };
  response.write = (chunk, onSent) => real.write.call(response, filtered(chunk, false), onSent);
  response.end = (body = '', encoding) =>
    response.writableEnded ||
    real.end.call(response, filtered(typeof body === 'string' ? Buffer.from(body, encoding) : body, true));
}

export function isFiltered(response: Response): boolean {
  return Object.hasOwn(response, 'sendHead');
}
