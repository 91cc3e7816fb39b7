import { equal } from 'node:assert/strict';
import { serveKv } from './kv.js';
import { ephpm, eventually } from './processes.js';
import { httpRequest } from './server.js';

export const SECRET = 'a-secret-for-the-tests';
export const bearer = (token) => ({ Authorization: `Bearer ${token}` });
export const basic = (token) => ({ Authorization: `Basic ${Buffer.from(`anyone:${token}`).toString('base64')}` });

export function callAt(url, path, options) {
  return httpRequest({ host: '127.0.0.1', port: new URL(url).port, path, ...options });
}

let requests = 0;

/** A server of `serveKv` with SECRET as its token. `cli` runs a command in its folder, which must succeed. */
export async function serveNode(t, toml = '', { env, ...options } = {}) {
  const server = await serveKv(t, toml, { env: { EPHPM_NODE_API__SECRET: SECRET, ...env }, ...options });
  const apiUrl = server.started.node_api;
  const call = (path, more) => callAt(apiUrl, path, { headers: bearer(SECRET), ...more });
  const api = async (path, more) => {
    const { status, text } = await call(`/api/${path}`, more);
    equal(status, 200, text);
    return JSON.parse(text);
  };
  const cli = async (...args) => {
    const { code, stdout, stderr } = await ephpm(args, { cwd: server.dir });
    equal(code, 0, stdout + stderr);
    return stdout;
  };
  const traceById = (id) =>
    eventually(async () => {
      const { status, text } = await call(`/api/traces/${id}`);
      return status === 200 && JSON.parse(text);
    }, `the trace ${id}`);
  /** Runs code in a request that asks to be traced. */
  const traced = async (code, { headers, ...request } = {}) => {
    const id = (++requests).toString(16).padStart(32, '0');
    const traceparent = `00-${id}-00000000000000ab-01`;
    const response = await server.run(code, { headers: { traceparent, ...headers }, ...request }).catch(() => ({}));
    return { ...(await traceById(id)), printed: response.text };
  };
  const metrics = async () =>
    Object.fromEntries(
      (await call('/metrics')).text.match(/^ephpm_.*/gm).map((line) => {
        const [, name, value] = /^ephpm_(.*) (.*)/.exec(line);
        return [name, Number(value)];
      }),
    );
  const busy = (count = 1) =>
    eventually(async () => {
      const threads = (await api('threads')).filter(({ state }) => state === 'busy');
      return threads.length === count && threads;
    }, `${count} busy threads`);
  return { ...server, apiUrl, call, api, cli, traced, traceById, metrics, busy };
}
