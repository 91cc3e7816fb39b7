import { randomUUID } from 'node:crypto';
import type { Handler } from './exchange.js';

const WELL_FORMED = /^[\w.:@+=/-]{1,128}$/;

/** Gives each request an id. A trusted proxy's is kept, so that its log and ours can be joined. */
export function withRequestIds(next: Handler): Handler {
  return (request, response, peer) => {
    const given = request.headers['x-request-id'] as string | undefined;
    response.id = given !== undefined && peer.trusted && WELL_FORMED.test(given) ? given : randomUUID();
    if (given === undefined) request.headers['x-request-id'] = response.id;
    next(request, response, peer);
  };
}
