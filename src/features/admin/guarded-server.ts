// The HTTP server of the Node API and of the dashboard. No route is reached without the token.
import { createHash, timingSafeEqual } from 'node:crypto';
import { createServer, type IncomingMessage, type Server } from 'node:http';
import { errorMessage, UserError } from '../../base/errors.js';

export interface Answer {
  status: number;
  type: string;
  body: string | Buffer;
}

/** Undefined for a route that it does not have. A UserError becomes a 400. */
export type Routes = (method: string, url: URL) => Promise<Answer | undefined>;

// docs/limits.md states these.
const MAX_CONNECTIONS = 256;
const REQUEST_TIMEOUT_MS = 10_000;

const HEADERS = {
  'Cache-Control': 'no-store',
  'X-Content-Type-Options': 'nosniff',
  'Referrer-Policy': 'no-referrer',
  'Content-Security-Policy': "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
};

export function json(value: unknown, status = 200): Answer {
  return { status, type: 'application/json', body: `${JSON.stringify(value)}\n` };
}

export const refusal = (status: number, error: string): Answer => json({ error }, status);

/** It takes `fd`, which is listening, and does not keep the process alive. `token` gives the one that holds now. */
export function serveGuarded(fd: number, token: () => string, routes: Routes): Server {
  const options = {
    requestTimeout: REQUEST_TIMEOUT_MS,
    headersTimeout: REQUEST_TIMEOUT_MS,
    connectionsCheckingInterval: 2000,
  };
  const server = createServer(options, async (request, response) => {
    const { status, type, body } = await answer(request.resume(), token(), routes);
    // A browser then asks for it, and unlike a cookie keeps it from the site on another port of the same host.
    const challenge = status === 401 && {
      'WWW-Authenticate': 'Basic realm="ephpm: any name, and the token", charset="UTF-8"',
    };
    response.writeHead(status, { ...HEADERS, ...challenge, 'Content-Type': type }).end(body);
  });
  server.maxConnections = MAX_CONNECTIONS;
  server.on('error', () => {}).on('connection', (socket) => socket.unref());
  return server.listen({ fd }).unref();
}

async function answer(
  { method = 'GET', url = '', headers }: IncomingMessage,
  token: string,
  routes: Routes,
): Promise<Answer> {
  const [, scheme = '', given = ''] = /^(bearer|basic) +(.*)$/i.exec(headers.authorization ?? '') ?? [];
  const isBasic = scheme.toLowerCase() === 'basic';
  const bytes = Buffer.from(given, isBasic ? 'base64' : 'latin1');
  const digest = (secret: Buffer | string): Buffer => createHash('sha256').update(secret).digest();
  if (!timingSafeEqual(digest(isBasic ? bytes.subarray(bytes.indexOf(':') + 1) : bytes), digest(token)))
    return refusal(401, scheme ? 'The token is wrong.' : 'A token is needed.');
  const verb = method === 'HEAD' ? 'GET' : method;
  // A browser sends what it remembers for any page's form. It adds no header of another page's choosing.
  if (isBasic && verb !== 'GET' && headers['x-requested-with'] === undefined)
    return refusal(403, 'Send the token as Bearer, or add the header X-Requested-With.');
  try {
    const target = URL.parse(`http://node${url}`);
    return (target && (await routes(verb, target))) ?? refusal(404, 'There is no such route.');
  } catch (error) {
    return refusal(error instanceof UserError ? 400 : 500, errorMessage(error));
  }
}
