// The Node API's routes for the proxy. docs/node-api.md describes them.
import { z } from 'zod/v3';
import { errorMessage } from '../../base/errors.js';
import { type App, HttpError, presence, timeWithUnit, wholeNumber } from '../admin/public.js';
import { type Listing, type Question, SORTS } from './proxy/types.js';
import type { DatabasePart } from './supervisor.js';

export const listingQuery = z.object({
  sort: z.enum(SORTS, { message: `must be one of ${SORTS.join(', ')}` }).optional(),
  limit: wholeNumber.default('20'),
  since: timeWithUnit.optional(),
  explain: presence,
});

function listingOf({ sort, limit, since }: z.output<typeof listingQuery>, usual: Listing['sort']): Listing {
  return { sort: sort ?? usual, limit, sinceMs: since };
}

export function addRoutes(app: App, part: DatabasePart | undefined): void {
  const ask = async (question: Question): Promise<object> => {
    if (!part?.sidecar)
      throw new HttpError(404, 'That server has no database proxy. Set db.mysql.url or db.postgres.url.');
    const answer = await part.sidecar.ask(question).catch((error) => {
      throw new HttpError(503, errorMessage(error));
    });
    if (!answer) throw new HttpError(404, 'There is no such digest.');
    return answer;
  };
  const listed = { schema: { querystring: listingQuery } };

  app.get('/api/db', () => ask({ about: 'status' }));
  app.post('/api/db/drain', () => ask({ about: 'drain' }));
  app.get('/api/db/digests', listed, ({ query }) => ask({ about: 'digests', listing: listingOf(query, 'total') }));
  app.post('/api/db/digests/reset', () => ask({ about: 'reset' }));
  app.get('/api/db/digests/:id', { schema: { params: z.object({ id: z.string() }) } }, ({ params: { id } }) =>
    ask({ about: 'digest', id }),
  );
  app.get('/api/db/slow', listed, ({ query }) =>
    ask({ about: 'slow', listing: listingOf(query, 'time'), explain: query.explain }),
  );
}
