// The Fastify application of the Node API and of the dashboard.
import Fastify, {
  type FastifyBaseLogger,
  type FastifyInstance,
  type FastifyTypeProvider,
  type RawReplyDefaultExpression,
  type RawRequestDefaultExpression,
  type RawServerDefault,
} from 'fastify';
import type { z } from 'zod/v3';
import { errorMessage, UserError } from '../../base/errors.js';
import { HttpError, parseQuery } from './parameters.js';

/** Routes have Zod schemas, which the commands check their flags by too. */
interface ZodTypes extends FastifyTypeProvider {
  validator: this['schema'] extends z.ZodTypeAny ? z.output<this['schema']> : unknown;
}

export type App = FastifyInstance<
  RawServerDefault,
  RawRequestDefaultExpression,
  RawReplyDefaultExpression,
  FastifyBaseLogger,
  ZodTypes
>;

/** A feature with routes in the Node API. Its `Part` is that of the supervisor, and undefined while it is off. */
export interface WithRoutes<Part> {
  routes(): Promise<{ addRoutes(app: App, part: Part | undefined): void }>;
}

const NO_ROUTE = { error: 'There is no such route.' };
const asLine = (value: unknown): string => `${JSON.stringify(value)}\n`;

/** A route answers with what it returns. A UserError becomes a 400, and an HttpError has its own status. */
export async function createApp(addRoutes: (app: App) => Promise<void>): Promise<App> {
  const app = Fastify({
    frameworkErrors: (_error, _request, { raw }) =>
      void raw.writeHead(404, { 'Content-Type': 'application/json' }).end(asLine(NO_ROUTE)),
  }).withTypeProvider<ZodTypes>();
  app.setValidatorCompiler<z.ZodTypeAny>(({ schema }) => (given) => {
    try {
      return { value: parseQuery(schema, given) };
    } catch (error) {
      return { error: error as Error };
    }
  });
  app.setReplySerializer(asLine);
  app.setNotFoundHandler((_request, reply) => reply.code(404).type('application/json').send(asLine(NO_ROUTE)));
  app.setErrorHandler((error, _request, reply) => {
    const { statusCode = 500 } = error as { statusCode?: number };
    const status = error instanceof HttpError ? error.status : error instanceof UserError ? 400 : statusCode;
    return reply.code(status).send({ error: errorMessage(error) });
  });
  // No route takes a body, so none is refused for its type.
  app.addHook('onRequest', async ({ raw }) => {
    for (const name of ['content-type', 'content-length', 'transfer-encoding']) delete raw.headers[name];
    raw.resume();
  });
  // JSON has no charset, and RFC 9239 has retired the other name for JavaScript.
  app.addHook('onSend', async (_request, reply) => {
    const type = String(reply.getHeader('content-type'));
    if (type.startsWith('application/json')) reply.type('application/json');
    else if (type.startsWith('application/javascript')) reply.type('text/javascript; charset=utf-8');
  });
  await addRoutes(app);
  await app.ready();
  return app;
}
