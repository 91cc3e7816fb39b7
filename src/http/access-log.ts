import type { ServerResponse } from 'node:http';
import { redactUrl } from '../logging/redact.js';
import type { Connection } from './connection.js';
import type { Handler } from './http-server.js';
import { handleOf } from './socket-handles.js';

/** nginx's status for a client that left before the answer. */
const CLIENT_CLOSED = 499;
const NEEDS_ESCAPE = /[^ !#-[\]-~]/;

let clock = { now: 0, start: '' };

/** `write` takes a line of JSON. It is put together here, because through pino it would cost half a request. */
export function withAccessLog(handler: Handler, write: (line: string) => void): Handler {
  const recorders = new WeakMap<Connection, Recorder>();
  return (request, response, connection) => {
    let recorder = recorders.get(connection);
    if (recorder === undefined) {
      recorder = new Recorder(connection, write);
      recorders.set(connection, recorder);
    }
    recorder.begin(response);
    handler(request, response, connection);
  };
}

/** Logs the requests of one connection, which come one at a time. */
class Recorder {
  private response: ServerResponse | undefined;
  private started = 0;
  private sentBefore = 0;
  /** The end of the line, which seldom changes on a connection. */
  private client = { host: '' as string | undefined, agent: '' as string | undefined, text: '' };

  constructor(
    private readonly connection: Connection,
    private readonly write: (line: string) => void,
  ) {
    connection.socket.on('close', this.end);
  }

  begin(response: ServerResponse): void {
    this.end();
    this.response = response.on('finish', this.end);
    this.started = performance.now();
    this.sentBefore = this.sent;
  }

  /** The socket's own getter adds up its queue, and is needed only once the handle is gone. */
  private get sent(): number {
    const { socket } = this.connection;
    return socket.destroyed ? socket.bytesWritten : handleOf(socket).bytesWritten;
  }

  private readonly end = (): void => {
    const { response } = this;
    if (response === undefined) return;
    this.response = undefined;
    const { method, url = '', headers } = response.req;
    const status = response.headersSent ? response.statusCode : CLIENT_CLOSED;
    const tenths = Math.round((performance.now() - this.started) * 10);
    const duration = `${Math.floor(tenths / 10)}.${tenths % 10}`;
    this.write(
      `${startOfLine()}${method}","url":${quote(redactUrl(url))},"status":${status},"bytes":${this.sent - this.sentBefore},` +
        `"duration_ms":${duration},${this.endOfLine(headers.host, headers['user-agent'])}`,
    );
  };

  private endOfLine(host: string | undefined, agent: string | undefined): string {
    if (this.client.text === '' || this.client.host !== host || this.client.agent !== agent) {
      const fields = { remote: this.connection.remoteAddress, host, user_agent: agent, msg: 'request' };
      this.client = { host, agent, text: `${JSON.stringify(fields).slice(1)}\n` };
    }
    return this.client.text;
  }
}

function startOfLine(): string {
  const now = Date.now();
  if (now !== clock.now) {
    const fields = { level: 'info', time: new Date(now).toISOString(), pid: process.pid, method: '' };
    clock = { now, start: JSON.stringify(fields).slice(0, -2) };
  }
  return clock.start;
}

function quote(text: string): string {
  return NEEDS_ESCAPE.test(text) ? JSON.stringify(text) : `"${text}"`;
}
