import { redactUrl } from '../../base/logging/redact.js';
import type { Handler, Request, Response } from '../../http/exchange.js';
import { printable } from '../../http/target.js';

/** nginx's status for a client that left before the answer. */
const CLIENT_CLOSED = 499;
const NEEDS_ESCAPE = /[^ !#-[\]-~]/;

// A line is joined from few and flat parts, which are kept for the next: V8 pays for each part when the line is written.
let start = { now: 0, method: '', text: '' };
let outcome = { status: 0, bytes: 0, text: '' };
let end = { remote: '', version: '', host: '' as string | undefined, agent: '' as string | undefined, text: '' };
/** By tenths of a millisecond, up to 100 ms. */
const durations = new Array<string | undefined>(1000);

/** `write` takes a line of JSON. It is put together here, because through pino it would cost half a request. */
export function withAccessLog(handler: Handler, write: (line: string) => void): Handler {
  return (request, response, peer) => {
    const started = performance.now();
    response.on('close', () => write(lineOf(response, peer.remoteAddress, started)));
    handler(request, response, peer);
  };
}

function lineOf(response: Response, remote: string, started: number): string {
  const { req: request, id } = response;
  const url = redactUrl(request.url ?? '');
  const status = response.headersSent ? response.statusCode : CLIENT_CLOSED;
  return (
    startOf(request.method ?? '') +
    (NEEDS_ESCAPE.test(url) ? JSON.stringify(printable(url)).slice(1, -1) : url) +
    outcomeOf(status, response.bytesSent) +
    durationOf(Math.round((performance.now() - started) * 10)) +
    (id && `"request_id":"${id}",`) +
    endOf(request, remote)
  );
}

/** Up to the quote that opens the URL. */
function startOf(method: string): string {
  const now = Date.now();
  if (now !== start.now || method !== start.method) {
    const fields = { level: 'info', time: new Date(now).toISOString(), pid: process.pid, method, url: '' };
    start = { now, method, text: JSON.stringify(fields).slice(0, -2) };
  }
  return start.text;
}

function outcomeOf(status: number, bytes: number): string {
  if (status !== outcome.status || bytes !== outcome.bytes)
    outcome = { status, bytes, text: ['","status":', status, ',"bytes":', bytes].join('') };
  return outcome.text;
}

function durationOf(tenths: number): string {
  const text = durations[tenths] ?? [',"duration_ms":', tenths / 10, ','].join('');
  if (tenths < durations.length) durations[tenths] = text;
  return text;
}

function endOf({ httpVersion: version, headers }: Request, remote: string): string {
  const { host, 'user-agent': agent } = headers;
  if (remote !== end.remote || version !== end.version || host !== end.host || agent !== end.agent) {
    const fields = { protocol: `HTTP/${version}`, remote, host, user_agent: agent, msg: 'request' };
    end = { remote, version, host, agent, text: [JSON.stringify(fields).slice(1), '\n'].join('') };
  }
  return end.text;
}
