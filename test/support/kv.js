import { equal } from 'node:assert/strict';
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { connect } from 'node:net';
import { RedisServer, startRedisCluster } from '../../dist/scripts/lib/redis.js';
import { serveApp } from './app.js';
import { tempDir } from './files.js';
import { HELPERS } from './modules.js';
import { ephpm } from './processes.js';

export const BACK_ENDS = ['local', 'Redis', 'Redis Cluster'];

/** `toml` leads a project to it. `servers` are its Redis servers, if any. */
export async function openBackEnd(t, kind, args) {
  if (kind === 'local') return { toml: '', servers: [] };
  const servers =
    kind === 'Redis'
      ? [await RedisServer.start(tempDir(), args)]
      : await startRedisCluster([tempDir(), tempDir(), tempDir()]);
  t.after(() => Promise.all(servers.map((server) => server.stop())));
  return { toml: `cluster.redis_url = "${servers[0].url}"\n`, servers };
}

/** `value` runs PHP code and gives what it returns. */
export async function serveKv(t, toml = '', { mode = 'classic', files, ...options } = {}) {
  const server = await serveApp(t, mode, { files: { 'ephpm.toml': toml, ...files }, ...options });
  const value = async (code, request) => {
    const { text } = await server.run(`${HELPERS} json((function () { ${code} })());`, request);
    try {
      return JSON.parse(text);
    } catch {
      throw new Error(`PHP printed: ${text}\n${server.output.stdout.slice(-2000)}`);
    }
  };
  return { ...server, ...commandsIn(server.dir), value, kvPort: Number(server.started.kv?.split(':').at(-1)) };
}

/** `kv` runs `ephpm kv`, and `php` runs code in the CLI. Both must succeed, and give stdout. */
export function commandsIn(cwd) {
  const succeed = async (args, options) => {
    const { code, stdout, stderr } = await ephpm(args, { cwd, ...options });
    equal(code, 0, stdout + stderr);
    return stdout;
  };
  return {
    kv: async (...args) => (await succeed(['kv', ...args])).trimEnd(),
    kvJson: async (...args) => JSON.parse(await succeed(['kv', ...args, '--json'])),
    php: (code, options) => succeed(['php', '-r', code], options),
  };
}

/** A project with no server, whose store in memory would otherwise stay. */
export async function serverless(t, toml = '', files = {}) {
  const dir = tempDir({ 'ephpm.toml': toml, ...files });
  const commands = commandsIn(dir);
  const { store, path } = await commands.kvJson('stats');
  if (store === 'memory') t.after(() => rmSync(path, { recursive: true, force: true }));
  return { dir, path, ...commands };
}

export const frame = (args) => `*${args.length}\r\n${args.map((arg) => `$${`${arg}`.length}\r\n${arg}\r\n`).join('')}`;

/** A RESP2 client that keeps each reply's type: "+OK", "-ERR …", ":1", "$text", null, "*-1" or a list. Text is latin1. */
export async function respClient(t, port) {
  const socket = connect({ port, host: '127.0.0.1', noDelay: true });
  t.after(() => socket.destroy());
  await once(socket, 'connect');
  const waiting = [];
  let [text, at] = ['', 0];
  const parse = () => {
    const end = text.indexOf('\r\n', at);
    if (end < 0) return undefined;
    const line = text.slice(at, end);
    const size = Number(line.slice(1));
    at = end + 2;
    if (line[0] === '$' && size < 0) return null;
    if (line[0] === '$') {
      at += size + 2;
      return at > text.length ? undefined : `$${text.slice(end + 2, at - 2)}`;
    }
    if (line[0] !== '*' || size < 0) return line;
    const items = Array.from({ length: size }, parse);
    return items.includes(undefined) ? undefined : items;
  };
  socket.setEncoding('latin1').on('error', () => {});
  socket.on('data', (more) => {
    text += more;
    let done = 0;
    for (let reply = parse(); reply !== undefined; reply = parse()) {
      done = at;
      waiting.shift()(reply);
    }
    [text, at] = [text.slice(done), 0];
  });
  socket.on('close', () => {
    for (const resolve of waiting.splice(0)) resolve('closed');
  });
  return (...args) =>
    new Promise((resolve) => {
      if (socket.destroyed) return resolve('closed');
      waiting.push(resolve);
      socket.write(frame(args), 'latin1');
    });
}
