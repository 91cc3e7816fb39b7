// The Node API's routes for the database proxy. docs/node-api.md describes them.

import { UserError } from '../../base/errors.js';
import { json, type Routes, refusal } from '../admin/guarded-server.js';
import { durationIn, numberIn } from '../admin/parameters.js';
import { type Answers, type Listing, type Question, SORTS } from './proxy/types.js';

export type AskProxy = <Q extends Question>(question: Q) => Promise<Answers[Q['about']]>;

/** Throws a UserError that starts with the parameter's name. */
export function listingOf(query: URLSearchParams, usual: Listing['sort']): Listing {
  const sort = SORTS.find((name) => name === (query.get('sort') ?? usual));
  if (!sort) throw new UserError(`sort must be one of ${SORTS.join(', ')}.`);
  return { sort, limit: numberIn(query, 'limit') ?? 20, sinceMs: durationIn(query, 'since') };
}

function questionOf(method: string, { pathname, searchParams: query }: URL): Question | undefined {
  const route = `${method} ${pathname}`;
  const id = /^GET \/api\/db\/digests\/([^/]+)$/.exec(route)?.[1];
  if (id) return { about: 'digest', id };
  if (route === 'GET /api/db') return { about: 'status' };
  if (route === 'POST /api/db/drain') return { about: 'drain' };
  if (route === 'POST /api/db/digests/reset') return { about: 'reset' };
  if (route === 'GET /api/db/digests') return { about: 'digests', listing: listingOf(query, 'total') };
  if (route !== 'GET /api/db/slow') return undefined;
  return { about: 'slow', listing: listingOf(query, 'time'), explain: query.has('explain') };
}

export function databaseRoutes(ask: AskProxy | undefined): Routes {
  return async (method, url) => {
    const question = questionOf(method, url);
    if (!question) return undefined;
    if (!ask) return refusal(404, 'That server has no database proxy. Set db.mysql.url or db.postgres.url.');
    return ask(question).then(
      (answer) => (answer ? json(answer) : refusal(404, 'There is no such digest.')),
      (error: Error) => refusal(503, error.message),
    );
  };
}
