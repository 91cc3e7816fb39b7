import { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { type ServerOptions, type WebSocket, WebSocketServer } from 'ws';
import type { PhpRequest } from '../../engine/wire.js';
import type { Http1Response } from '../../http/connections/http1/http1-response.js';
import { isUnanswered, type Request } from '../../http/exchange.js';
import { Head } from '../../http/head.js';
import type { Peer } from '../../http/peer.js';
import { filterHead } from '../../http/response-filter.js';
import { sendStatus } from '../../http/status-page.js';
import type { Client, Endpoint } from './client.js';
import { CLOSE_TIMEOUT_MS } from './limits.js';

const NOT_PASSED_ON = /^(content-|sec-websocket-|upgrade$)/;
const NO_BYTES = Buffer.alloc(0);

/** A browser sends cookies with any page's WebSocket, and always names that page. Other clients have none to lose. */
export function isAllowedOrigin({ headers }: Request, peer: Peer, allowed: string[]): boolean {
  const { origin, host } = headers;
  if (origin === undefined || allowed.includes('*') || allowed.includes(origin)) return true;
  const page = URL.parse(origin);
  // Behind a proxy that is not trusted, an HTTPS page seems to come over HTTP.
  const isSafe = page?.protocol === 'https:' || (page?.protocol === 'http:' && peer.scheme === 'http');
  return isSafe && page.host === URL.parse(`${page.protocol}//${host}`)?.host;
}

export interface Handshake {
  response: Http1Response;
  endpoint: Endpoint;
  phpRequest: PhpRequest;
  /** 0 for no limit. */
  queueTimeoutMs: number;
  /** Called once the request is known to be a valid handshake. */
  createClient(socket: Socket): Client;
  onUpgraded(client: Client): void;
}

/** Lets ws check the request, then asks PHP, and then answers. */
export function shakeHands(handshake: Handshake): void {
  const { response, endpoint } = handshake;
  const { socket, req: request } = response;
  const { method, url, headers } = request;
  let head = new Head(101);
  let ws: WebSocket | undefined;

  const open = async (accept: () => void): Promise<void> => {
    const client = handshake.createClient(socket);
    const verdict = await askPhp(client, handshake);
    if (typeof verdict === 'number') {
      client.forget();
      if (isUnanswered(response)) sendStatus(response, verdict, '', verdict === 503 ? { 'Retry-After': 1 } : {});
      return;
    }
    head = filterHead(response, verdict);
    const { bytesWritten } = socket;
    if (isUnanswered(response)) accept();
    if (ws) {
      response.finishUpgrade(socket.bytesWritten - bytesWritten);
      handshake.onUpgraded(client);
    }
    client.attach(ws);
  };
  const options: ServerOptions & { closeTimeout: number } = {
    noServer: true,
    clientTracking: false,
    autoPong: false,
    closeTimeout: CLOSE_TIMEOUT_MS,
    maxPayload: endpoint.config.max_message_size,
    verifyClient: (_, answer) => void open(() => answer(true)),
    handleProtocols: (offered) => [...offered].find((name) => name === head.get('sec-websocket-protocol')) ?? false,
  };
  new WebSocketServer(options)
    .on('wsClientError', (error) => sendStatus(response, 400, `${error.message}.`, { 'Sec-WebSocket-Version': 13 }))
    .on('headers', (lines) => {
      // ws writes them as UTF-8.
      for (const { key, name, value } of head.fields)
        if (!NOT_PASSED_ON.test(key)) lines.push(`${name}: ${Buffer.from(value, 'latin1')}`);
    })
    .handleUpgrade(Object.assign(new IncomingMessage(socket), { method, url, headers }), socket, NO_BYTES, (opened) => {
      ws = opened;
    });
}

/** The headers that the callback has set, or the status to refuse with. */
async function askPhp(client: Client, { response, phpRequest, queueTimeoutMs }: Handshake): Promise<Head | number> {
  const message = client.events.open(phpRequest);
  response.script = { id: message.id, onClientGone: () => message.cancel() };
  const timer = queueTimeoutMs > 0 ? setTimeout(() => message.cancel(), queueTimeoutMs) : undefined;
  try {
    const result = await message.result;
    const head = message.head ? Head.ofScript(message.head) : new Head(200);
    if (head.status >= 400) return head.status;
    if (result === false || head.status >= 300) return 403;
    return client.events.remember(result) ? head : 500;
  } catch {
    // As with http_response_code(401) and exit.
    return message.wasRefused ? 503 : (message.head?.status ?? 0) >= 400 ? (message.head?.status ?? 500) : 500;
  } finally {
    clearTimeout(timer);
  }
}
