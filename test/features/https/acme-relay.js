import { once } from 'node:events';
import { createServer } from 'node:https';
import { text as textOf } from 'node:stream/consumers';
import { httpRequest } from '../../support/server.js';
import { localCertificate } from '../../support/tls.js';

/**
 * Stands in front of Pebble, which makes its URLs from the Host header. `relay.alter(call, pass)` gives the answer as
 * `{ status, headers, body }`, and `pass()` gets Pebble's. `calls` has each `{ method, path, payload, time }`.
 */
export async function relayTo(t, pebble) {
  const { cert, key } = localCertificate();
  const relay = { ...pebble, calls: [], alter: (_, pass) => pass() };
  const server = createServer({ cert, key }, async (request, response) => {
    const { method, url: path, headers } = request;
    const body = await textOf(request);
    const signed = body && Buffer.from(JSON.parse(body).payload, 'base64url').toString();
    const call = { method, path, payload: signed && JSON.parse(signed), time: Date.now() };
    relay.calls.push(call);
    const pass = async () => {
      const to = { over: 'TLS', ca: cert, servername: 'localhost', host: '127.0.0.1' };
      const port = Number(new URL(pebble.directory).port);
      const { status, text, headers: all } = await httpRequest({ ...to, port, method, path, headers, body });
      const { 'content-length': _, 'transfer-encoding': __, ...rest } = all;
      return { status, headers: rest, body: /json/.test(all['content-type']) ? JSON.parse(text) : text };
    };
    const answer = await Promise.resolve(relay.alter(call, pass)).catch(() => ({ status: 502 }));
    response.writeHead(answer.status, answer.headers);
    response.end(typeof answer.body === 'string' ? answer.body : JSON.stringify(answer.body));
  });
  t.after(() => server.close().closeAllConnections());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  relay.directory = `https://127.0.0.1:${server.address().port}/dir`;
  relay.to = (prefix) => relay.calls.filter(({ path }) => path.startsWith(prefix));
  return relay;
}

/** For `alter`. Debian's Pebble has no renewal information, so `infoFor(id)` gives it. */
export function withRenewalInfo(relay, infoFor) {
  return async ({ path }, pass) => {
    if (path.startsWith('/renewal-info/')) return infoFor(path.split('/')[2]);
    const answer = await pass();
    if (path === '/dir') answer.body.renewalInfo = new URL('/renewal-info', relay.directory).href;
    return answer;
  };
}

/** An answer that suggests the hour which starts `inMs` from now. */
export function suggestion(inMs, more) {
  const [start, end] = [inMs, inMs + 3_600_000].map((ms) => new Date(Date.now() + ms).toISOString());
  return { status: 200, headers: { 'Retry-After': 21_600 }, body: { suggestedWindow: { start, end }, ...more } };
}
