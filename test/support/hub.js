import { once } from 'node:events';
import { get } from 'node:http';
import { SignJWT } from 'jose';
import { serveApp } from './app.js';
import { eventually } from './processes.js';

export const HUB = '/.well-known/mercure';
export const KEY = 'a test key for publishers, long enough';
export const SUBSCRIBER_KEY = 'another test key, for subscribers only';

export function sign(mercure, { key = KEY, alg = 'HS256', ...claims } = {}) {
  return new SignJWT({ mercure, ...claims })
    .setProtectedHeader({ alg })
    .sign(typeof key === 'string' ? Buffer.from(key) : key);
}

export const bearer = (token) => ({ Authorization: `Bearer ${token}` });

function encode(fields) {
  return String(
    new URLSearchParams(Object.entries(fields).flatMap(([name, v]) => [v].flat().map((one) => [name, one]))),
  );
}

/** Reads the stream as a browser does. `events` are its messages, and `lastId` is what a browser would come back with. */
export async function subscribe(server, query, headers = {}) {
  const request = get(`${server.url}${HUB}?${encode(query)}`, { agent: false, headers });
  const [response] = await once(request, 'response');
  const stream = { status: response.statusCode, headers: response.headers, response, events: [], text: '', lastId: '' };
  let [rest, fields] = ['', {}];
  const onLine = (line) => {
    const [, name, value] = /^([^:]*):? ?(.*)$/s.exec(line);
    if (line === '') {
      stream.lastId = fields.id ?? stream.lastId;
      if (fields.data !== undefined) stream.events.push(fields);
      fields = {};
    } else if (name) {
      fields[name] = name === 'data' && fields.data !== undefined ? `${fields.data}\n${value}` : value;
    }
  };
  response.setEncoding('utf8').on('error', () => {});
  response.on('data', (text) => {
    stream.text += text;
    const lines = (rest + text).split(/\r\n|\r|\n/);
    rest = lines.pop();
    lines.forEach(onLine);
  });
  return Object.assign(stream, {
    closed: new Promise((resolve) => response.on('close', resolve)),
    close: () => request.destroy(),
    /** The data of every event, once one has had `last`. */
    until: (last) =>
      eventually(() => stream.events.some(({ data }) => data === last) && stream.events.map(({ data }) => data), last),
  });
}

/** `settings` are the lines of [mercure]. */
export async function serveHub(
  t,
  settings = 'anonymous = true',
  { mode = 'classic', toml = '', files, ...options } = {},
) {
  const config = `${toml}\n[mercure]\npublisher_jwt_key = "${KEY}"\n${settings}`;
  const server = await serveApp(t, mode, { files: { 'ephpm.toml': config, ...files }, ...options });
  const all = bearer(await sign({ publish: ['*'] }));
  return {
    ...server,
    subscribe: (query, headers) => subscribe(server, query, headers),
    publish: (fields, headers = all, query = '') =>
      server.send(HUB + query, {
        headers: { 'Content-Type': 'application/x-www-form-urlencoded', ...headers },
        body: typeof fields === 'string' ? fields : encode(fields),
      }),
  };
}
