// The routes of the Node API. docs/node-api.md describes them.
import { z } from 'zod/v3';
import { errorMessage } from '../../base/errors.js';
import { effectiveConfig } from '../../config/effective.js';
import type { SupervisorContext } from '../../server/supervisor/part.js';
import type { Observability } from '../observability/index.js';
import type { App } from './app.js';
import { HttpError, traceQuery, wholeNumber } from './parameters.js';
import type { AdminConfig } from './settings.js';

const BOOT_TIMEOUT_MS = 120_000;
const OK = { ok: true };

type Context = SupervisorContext<AdminConfig>;

export function addApiRoutes(app: App, context: Context, observability: Observability): void {
  const { monitor } = observability;
  app.get('/api/status', async () => (await observability.inspect()).status);
  app.get('/api/threads', async () => (await observability.inspect(true)).threads);
  app.get('/api/config', async () => effectiveConfig(context.features, context.config));

  app.get(
    '/api/history',
    { schema: { querystring: z.object({ after: wholeNumber.default('0') }) } },
    async ({ query }) => monitor.history.filter(({ time }) => time > query.after),
  );

  app.get('/api/traces', { schema: { querystring: traceQuery } }, async ({ query }) => {
    const { min_duration: minMs, status, after, limit, errors, sort } = query;
    await observability.inspect();
    return monitor.traces.list({ minMs, status, after, limit, onlyErrors: errors, slowestFirst: sort === 'duration' });
  });

  // A request's id may have slashes in it.
  app.get('/api/traces/*', { schema: { params: z.object({ '*': z.string() }) } }, async ({ params }, reply) => {
    if (params['*'] === '') return reply.callNotFound();
    await observability.inspect();
    const trace = monitor.traces.find(params['*']);
    if (!trace) throw new HttpError(404, 'There is no such trace. It was not kept, or has made room for others.');
    return trace;
  });

  app.get('/metrics', async (_request, reply) => {
    const { type, text } = await observability.metrics();
    return reply.type(type).send(text);
  });

  app.post('/api/reload', async () => {
    await context.server.reload().catch((error) => {
      throw new HttpError(409, errorMessage(error));
    });
    return OK;
  });

  app.post(
    '/api/workers/restart',
    { schema: { querystring: z.object({ id: wholeNumber.optional() }) } },
    async ({ query: { id } }) => {
      if (id === undefined) await restartWorkers(context);
      else if (!(await observability.restartThread(id)))
        throw new HttpError(404, `No worker has a thread ${id}. Classic threads start afresh for every request.`);
      return OK;
    },
  );
}

async function restartWorkers({ server, config }: Context): Promise<void> {
  server.log.info('Restarting the workers, as asked through the Node API');
  await server.restartWorkers();
  const answers = await server.awaitBoot(BOOT_TIMEOUT_MS);
  const [fault] = answers.flat();
  if (fault) throw new HttpError(409, fault);
  if (answers.length < config.server.processes)
    throw new HttpError(409, 'Not every serving process has booted its workers. The log has more.');
}
