// The HTTP server of the Node API and of the dashboard. No request reaches the application without the token.
import { createHash, timingSafeEqual } from 'node:crypto';
import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { errorMessage } from '../../base/errors.js';

export interface Application {
  routing(request: IncomingMessage, response: ServerResponse): void;
}

// docs/limits.md states these.
const MAX_CONNECTIONS = 256;
const REQUEST_TIMEOUT_MS = 10_000;

const HEADERS = {
  'Cache-Control': 'no-store',
  'X-Content-Type-Options': 'nosniff',
  'Referrer-Policy': 'no-referrer',
  'Content-Security-Policy': "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
};

/**
 * It takes `fd`, which is listening, and does not keep the process alive. `token` and `application` give those that
 * hold now. The second is called only for a request that has the token, so Fastify is not loaded before that.
 */
export function serveGuarded(fd: number, token: () => string, application: () => Promise<Application>): Server {
  const options = {
    requestTimeout: REQUEST_TIMEOUT_MS,
    headersTimeout: REQUEST_TIMEOUT_MS,
    connectionsCheckingInterval: 2000,
  };
  const server = createServer(options, (request, response) => {
    for (const [name, value] of Object.entries(HEADERS)) response.setHeader(name, value);
    const refusal = refusalOf(request, token());
    const target = URL.parse(`http://node${request.url}`);
    if (refusal || !target) return refuse(response, ...(refusal ?? [404, 'There is no such route.']));
    // Without its dot segments.
    request.url = target.pathname + target.search;
    application().then(
      (app) => app.routing(request, response),
      (error) => refuse(response, 500, errorMessage(error)),
    );
  });
  server.maxConnections = MAX_CONNECTIONS;
  server.on('error', () => {}).on('connection', (socket) => socket.unref());
  return server.listen({ fd }).unref();
}

function refusalOf({ method, headers }: IncomingMessage, token: string): [status: number, error: string] | undefined {
  const [, scheme = '', given = ''] = /^(bearer|basic) +(.*)$/i.exec(headers.authorization ?? '') ?? [];
  const isBasic = scheme.toLowerCase() === 'basic';
  const bytes = Buffer.from(given, isBasic ? 'base64' : 'latin1');
  const digest = (secret: Buffer | string): Buffer => createHash('sha256').update(secret).digest();
  if (!timingSafeEqual(digest(isBasic ? bytes.subarray(bytes.indexOf(':') + 1) : bytes), digest(token)))
    return [401, scheme ? 'The token is wrong.' : 'A token is needed.'];
  // A browser sends what it remembers for any page's form. It adds no header of another page's choosing.
  if (isBasic && method !== 'GET' && method !== 'HEAD' && headers['x-requested-with'] === undefined)
    return [403, 'Send the token as Bearer, or add the header X-Requested-With.'];
  return undefined;
}

function refuse(response: ServerResponse, status: number, error: string): void {
  // A browser then asks for it, and unlike a cookie keeps it from the site on another port of the same host.
  if (status === 401)
    response.setHeader('WWW-Authenticate', 'Basic realm="ephpm: any name, and the token", charset="UTF-8"');
  response.writeHead(status, { 'Content-Type': 'application/json' }).end(`${JSON.stringify({ error })}\n`);
}
