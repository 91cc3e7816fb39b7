// The commands that are about the connection or the server, which clients send as they connect.
import { version } from '../../../base/version.js';
import type { Backend } from '../backend.js';
import { matchesGlob } from '../glob.js';
import { DATABASES } from '../limits.js';
import { fail, OK, type Reply, ReplyError, Status, SYNTAX_ERROR } from '../reply.js';
import { type Command, integerOf, MANY, wrongCount } from './command.js';
import { commands } from './table.js';

/** Whose replies ours are tested against. Clients pick their commands by it. */
const REDIS_VERSION = '7.0.0';

export interface Client {
  readonly id: number;
  readonly backend: Backend;
  readonly isAuthenticated: boolean;
  name: string;
  database: number;
  /** Throws ReplyError. */
  authenticate(user: string | undefined, password: string): void;
}

interface ConnectionCommand {
  count: Command['count'];
  run(client: Client, args: string[]): Reply;
}

function setName(client: Client, name: string): void {
  if (!/^[!-~]{0,1024}$/.test(name)) fail('Client names cannot contain spaces, newlines or special characters.');
  client.name = name;
}

function hello(client: Client, [protocol = '2', ...rest]: string[]): Reply {
  if (integerOf(protocol, 'Protocol version is not an integer or out of range') !== 2n)
    throw new ReplyError('NOPROTO unsupported protocol version');
  let name: string | undefined;
  for (let option = rest.shift(); option !== undefined; option = rest.shift()) {
    if (/^auth$/i.test(option) && rest.length >= 2) client.authenticate(rest.shift(), rest.shift() ?? '');
    else if (/^setname$/i.test(option) && rest.length >= 1) name = rest.shift();
    else fail(`Syntax error in HELLO option '${option.slice(0, 128)}'`);
  }
  if (!client.isAuthenticated)
    throw new ReplyError('NOAUTH HELLO must be called with the client already authenticated');
  if (name !== undefined) setName(client, name);
  const about = {
    server: 'redis',
    version: REDIS_VERSION,
    proto: 2,
    id: client.id,
    mode: 'standalone',
    role: 'master',
  };
  return [...Object.entries(about).flat(), 'modules', []];
}

function unknownSubcommand(command: string, name: string): never {
  fail(`unknown subcommand '${name.slice(0, 128)}' of '${command}'`);
}

function client(self: Client, [name = '', ...rest]: string[]): Reply {
  const counts: Record<string, number> = { id: 0, getname: 0, setname: 1, setinfo: 2 };
  const word = name.toLowerCase();
  if (!Object.hasOwn(counts, word)) unknownSubcommand('CLIENT', name);
  if (rest.length !== counts[word]) wrongCount(`client|${word}`);
  if (word === 'setname') setName(self, rest[0] ?? '');
  return word === 'id' ? self.id : word === 'getname' ? self.name || null : OK;
}

function info({ backend }: Client, wanted: string[]): Reply {
  const usage = backend.usage();
  const sections = {
    Server: {
      redis_version: REDIS_VERSION,
      redis_mode: 'standalone',
      ephpm_version: version,
      uptime_in_seconds: Math.floor(process.uptime()),
    },
    Memory: usage ? { used_memory: usage.used, maxmemory: usage.limit } : {},
    Persistence: { loading: 0 },
    Stats: usage ? { expired_keys: usage.expired, evicted_keys: usage.evicted } : {},
    Replication: { role: 'master' },
    Cluster: { cluster_enabled: 0 },
  };
  const isWanted = (title: string): boolean =>
    wanted.length === 0 || wanted.some((word) => new RegExp(`^(${title}|all|default|everything)$`, 'i').test(word));
  return Object.entries(sections)
    .filter(([title]) => isWanted(title))
    .map(([title, fields]) => [`# ${title}`, ...Object.entries(fields).map((pair) => pair.join(':')), ''].join('\r\n'))
    .join('\r\n');
}

function config({ backend }: Client, [name = '', ...patterns]: string[]): Reply {
  if (name.toLowerCase() !== 'get') unknownSubcommand('CONFIG', name);
  const settings = { databases: DATABASES, maxmemory: backend.usage()?.limit ?? 0, save: '', appendonly: 'no' };
  return Object.entries(settings)
    .filter(([key]) => patterns.some((pattern) => matchesGlob(pattern.toLowerCase(), key)))
    .flatMap(([key, value]) => [key, String(value)]);
}

function command(_: Client, [name = 'info']: string[]): Reply {
  if (/^count$/i.test(name)) return commands.size + connectionCommands.size;
  // redis-cli asks for its hints, and does without.
  return /^(docs|info)$/i.test(name) ? [] : unknownSubcommand('COMMAND', name);
}

export const connectionCommands: ReadonlyMap<string, ConnectionCommand> = new Map(
  Object.entries<ConnectionCommand>({
    ping: {
      count: [0, MANY],
      run: (_, args) => (args.length > 1 ? wrongCount('ping') : (args[0] ?? new Status('PONG'))),
    },
    echo: { count: [1, 1], run: (_, [text]) => text },
    time: { count: [0, 0], run: () => [Math.floor(Date.now() / 1000), (Date.now() % 1000) * 1000].map(String) },
    select: {
      count: [1, 1],
      run(self, [text]) {
        const index = integerOf(text);
        if (index < 0 || index >= DATABASES) fail('DB index is out of range');
        self.database = Number(index);
        return OK;
      },
    },
    auth: {
      count: [1, MANY],
      run(self, args) {
        if (args.length > 2) throw SYNTAX_ERROR;
        self.authenticate(args.at(-2), args.at(-1) ?? '');
        return OK;
      },
    },
    hello: { count: [0, MANY], run: hello },
    client: { count: [1, MANY], run: client },
    info: { count: [0, MANY], run: info },
    config: { count: [2, MANY], run: config },
    command: { count: [0, MANY], run: command },
    // Only inside MULTI, where it comes too late to matter.
    unwatch: { count: [0, 0], run: () => OK },
  }),
);
