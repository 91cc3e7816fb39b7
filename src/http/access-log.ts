import { redactUrl } from '../logging/redact.js';
import type { Handler, Response } from './exchange.js';
import { Http1Response } from './http1-exchange.js';

/** nginx's status for a client that left before the answer. */
const CLIENT_CLOSED = 499;
const NEEDS_ESCAPE = /[^ !#-[\]-~]/;

let clock = { now: 0, start: '' };
/** The end of the last line. Requests come in runs from one client. */
let client = { remote: '', host: '' as string | undefined, agent: '' as string | undefined, text: '' };

/** `write` takes a line of JSON. It is put together here, because through pino it would cost half a request. */
export function withAccessLog(handler: Handler, write: (line: string) => void): Handler {
  return (request, response, peer) => {
    const started = performance.now();
    if (response instanceof Http1Response) response.startCounting();
    response.on('close', () => write(lineOf(response, peer.remoteAddress, started)));
    handler(request, response, peer);
  };
}

function lineOf(response: Response, remote: string, started: number): string {
  const { method = '', url = '', headers, httpVersion } = response.req;
  const status = response.headersSent ? response.statusCode : CLIENT_CLOSED;
  const tenths = Math.round((performance.now() - started) * 10);
  const duration = `${Math.floor(tenths / 10)}.${tenths % 10}`;
  const id = response.id && `"request_id":"${response.id}",`;
  return (
    `${startOfLine()}${quote(method)},"url":${quote(redactUrl(url))},"protocol":"HTTP/${httpVersion}","status":${status},` +
    `"bytes":${response.bytesSent},"duration_ms":${duration},${id}${endOfLine(remote, headers.host, headers['user-agent'])}`
  );
}

function startOfLine(): string {
  const now = Date.now();
  if (now !== clock.now) {
    const fields = { level: 'info', time: new Date(now).toISOString(), pid: process.pid, method: '' };
    clock = { now, start: JSON.stringify(fields).slice(0, -3) };
  }
  return clock.start;
}

function endOfLine(remote: string, host: string | undefined, agent: string | undefined): string {
  if (client.remote !== remote || client.host !== host || client.agent !== agent) {
    const fields = { remote, host, user_agent: agent, msg: 'request' };
    client = { remote, host, agent, text: `${JSON.stringify(fields).slice(1)}\n` };
  }
  return client.text;
}

function quote(text: string): string {
  return NEEDS_ESCAPE.test(text) ? JSON.stringify(text) : `"${text}"`;
}
