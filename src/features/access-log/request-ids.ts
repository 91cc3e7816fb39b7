import { randomBytes } from 'node:crypto';
import type { Handler } from '../../http/exchange.js';

const WELL_FORMED = /^[\w.:@+=/-]{1,128}$/;

const ID_DIGITS = 32;

let digits = '';
let used = 0;

/** Cut from a supply, because randomUUID() joins twenty strings for each. */
function newId(): string {
  if (used === digits.length) [digits, used] = [randomBytes(128 * ID_DIGITS).toString('hex'), 0];
  used += ID_DIGITS;
  return digits.slice(used - ID_DIGITS, used);
}

/** Gives each request an id. A trusted proxy's is kept, so that its log and ours can be joined. */
export function withRequestIds(next: Handler): Handler {
  return (request, response, peer) => {
    const given = request.headers['x-request-id'] as string | undefined;
    response.id = given !== undefined && peer.trusted && WELL_FORMED.test(given) ? given : newId();
    if (given === undefined) request.headers['x-request-id'] = response.id;
    next(request, response, peer);
  };
}
