import { WebSocket } from 'ws';
import { eventually } from './processes.js';

/** Resolves to an open client, or to the response that refused it. Text arrives as strings. */
export function openSocket(t, { url }, path = '/ws', { protocols, ...options } = {}) {
  const ws = new WebSocket(url.replace('http', 'ws') + path, protocols, options);
  t.after(() => ws.terminate());
  const received = [];
  ws.on('message', (data, binary) => received.push(binary ? data : data.toString()));
  const closed = new Promise((resolve) => ws.on('close', (code, reason) => resolve([code, reason.toString()])));
  const next = async () => {
    await eventually(() => received.length > 0, 'a message');
    return received.shift();
  };
  return new Promise((resolve, reject) => {
    let headers;
    ws.on('error', reject).on('upgrade', (response) => ({ headers } = response));
    ws.on('unexpected-response', (_, response) => resolve({ status: response.statusCode, headers: response.headers }));
    ws.on('open', () => resolve({ status: 101, headers, ws, received, next, closed }));
  });
}
