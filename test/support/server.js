import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { Agent as SecureAgent, request as secureRequest } from 'node:https';
import { connect } from 'node:net';
import { tempDir } from './files.js';
import { http2Request } from './http2.js';
import { isAlive } from './proc.js';
import { ephpmBin, eventually, start } from './processes.js';

/** Runs `ephpm serve` in a new folder with `files`, on a free port. `client` has the defaults for each request. */
export async function serve({
  files,
  dir = tempDir(files),
  args = [],
  env,
  launcher = [process.execPath],
  command,
  client,
} = {}) {
  const { child, output, ended } = start(command ?? [...launcher, ephpmBin, 'serve', ...args], {
    cwd: dir,
    env: { EPHPM_SERVER__LISTEN: '127.0.0.1:0', ...env },
  });
  const logs = () =>
    output.stdout
      .split('\n')
      .slice(0, -1)
      .filter((line) => line.startsWith('{'))
      .map((line) => JSON.parse(line));
  const logged = (pattern) =>
    eventually(() => {
      const found = logs().find(({ msg }) => pattern.test(msg));
      if (!found && child.stdout.closed) throw new Error(`ephpm ended:\n${output.stdout}${output.stderr}`);
      return found;
    }, `a log line like ${pattern}`);

  const started = await logged(/is listening/);
  const { url } = started;
  const address = url.startsWith('unix:')
    ? { socketPath: url.slice('unix:'.length) }
    : { host: '127.0.0.1', port: Number(url.split(':').at(-1)) };
  const send = (path, options) => {
    const all = { ...address, path, ...client, ...options };
    return all.over === 'HTTP/2' ? http2Request(all) : httpRequest(all);
  };

  return {
    dir,
    url,
    port: address.port,
    started,
    child,
    output,
    ended,
    logs,
    logged,
    send,
    text: async (path, options) => (await send(path, options)).text,
    json: async (path, options) => {
      const { text, status } = await send(path, options);
      try {
        return JSON.parse(text);
      } catch {
        throw new Error(`${path} answered ${status}: ${text}\n${output.stdout.slice(-2000)}`);
      }
    },
    connect: () => rawConnection(address.port),
    /** Sends bytes, and returns all that comes back until the server closes the connection. */
    raw: async (bytes) => {
      const connection = await rawConnection(address.port);
      connection.write(bytes);
      return connection.closed;
    },
    stop: () => {
      if (!child.stdout.closed && isAlive(started.pid)) process.kill(started.pid, 'SIGTERM');
      return ended;
    },
  };
}

/** The path is sent as it is. Like a browser it asks for keep-alive, though on a connection of its own. */
export function httpRequest({ body, method = body === undefined ? 'GET' : 'POST', over, ...options }) {
  const agent = new (over === 'TLS' ? SecureAgent : Agent)({ keepAlive: true });
  return new Promise((resolve, reject) => {
    const interim = [];
    (over === 'TLS' ? secureRequest : request)(
      { method, agent, maxHeaderSize: 2 << 20, ...options },
      async (response) => {
        try {
          const bytes = Buffer.concat(await response.toArray());
          const { statusCode: status, statusMessage: reason, headers } = response;
          resolve({ status, reason, headers, bytes, text: bytes.toString(), interim });
        } catch (error) {
          reject(error);
        }
      },
    )
      .on('information', (information) => interim.push(information))
      .on('error', reject)
      .end(typeof body === 'string' ? Buffer.from(body) : body);
  }).finally(() => agent.destroy());
}

export async function rawConnection(port) {
  const socket = connect(port, '127.0.0.1');
  await once(socket, 'connect');
  let received = '';
  socket.setEncoding('latin1').on('error', () => {});
  socket.on('data', (text) => {
    received += text;
  });
  return {
    socket,
    write: (text) => socket.write(text, 'latin1'),
    received: () => received,
    until: (pattern) => eventually(() => pattern.test(received) && received, `a response like ${pattern}`),
    closed: new Promise((resolve) => socket.on('close', () => resolve(received))),
  };
}

export const get = (path, extra = '') => `GET ${path} HTTP/1.1\r\nHost: test\r\n${extra}\r\n`;
export const CLOSE = 'Connection: close\r\n';

export function multipart(parts) {
  const body = Object.entries(parts).flatMap(([name, value]) => [
    `--B\r\nContent-Disposition: form-data; name="${name}"${Buffer.isBuffer(value) ? `; filename="${name}.bin"` : ''}\r\n\r\n`,
    value,
    '\r\n',
  ]);
  return {
    headers: { 'Content-Type': 'multipart/form-data; boundary=B' },
    body: Buffer.concat([...body, '--B--\r\n'].map((part) => Buffer.from(part))),
  };
}
