// The KV store's commands on Redis. Each namespace is a prefix there.

import { Cluster, type Redis } from 'ioredis';
import { errorMessage } from '../../base/errors.js';
import { toBytes } from '../../engine/wire.js';
import type { RedisAddress } from '../cluster/index.js';
import { type Client, RedisConnection, Refused } from '../cluster/public.js';
import type { Backend, Call, Space } from './backend.js';
import { escapeGlob } from './glob.js';
import { MAX_REPLY_BYTES } from './limits.js';
import { cursorOf, pairsOf, scanOptionsOf } from './redis-commands/command.js';
import { checkFlushOptions } from './redis-commands/keys.js';
import { scriptOf } from './redis-commands/scripts.js';
import { commandOf, isKeyAt, nameOf } from './redis-commands/table.js';
import { fail, OK, type Reply, ReplyError, Status } from './reply.js';

/** A cursor also says which server it is for. */
const MAX_SERVERS = 1024n;
const KEYS_AT_ONCE = '1000';
const GIVES_STATUS = /^(setex|psetex|mset|hmset|type|eval)$/;

/** The library's types leave this method out. */
interface Batch {
  execBuffer(): Promise<[error: Error | null, result: unknown][] | null>;
}

const bytes = (text: string): Buffer => Buffer.from(text, 'latin1');
/** In lower case, the library would turn the reply to hgetall into an object. */
const wireName = ({ args }: Call): string => nameOf(args).toUpperCase();

export class RedisBackend implements Backend {
  constructor(
    store: RedisAddress,
    readonly redis = new RedisConnection(store),
  ) {}

  /** docs/cluster.md describes it. */
  prefixOf({ site, database }: Space): string {
    return `${this.redis.name}:kv:${site}:${database}:`;
  }

  call(call: Call): Promise<Reply> {
    return this.run(call).catch(asReply);
  }

  /** The same, but it rejects with the link's error, or a ReplyError. */
  async run(call: Call): Promise<Reply> {
    const { keys } = commandOf(call.args);
    if (keys === 'none') return this.runOnAll(call);
    const [name, rest] = [wireName(call), call.args.slice(1)];
    const args = this.prefixed(call);
    const isSplit = (keys === 'all' && rest.length > 1) || nameOf(call.args) === 'mset';
    if (!isSplit || !(await this.redis.use(async (client) => client instanceof Cluster)))
      return replyTo(call, await this.redis.use((client) => client.callBuffer(name, args)));

    // The keys may be on different servers.
    const parts =
      keys === 'all' ? args.map((key) => [key]) : pairsOf(rest, 'mset').map((_, i) => args.slice(2 * i, 2 * i + 2));
    const results = await this.redis.use((client) => Promise.all(parts.map((part) => client.callBuffer(name, part))));
    const replies = results.flatMap((result) => replyTo(call, result) as Reply[]);
    if (nameOf(call.args) === 'mget') return replies;
    return keys === 'pairs' ? OK : replies.reduce((sum: number, count) => sum + Number(count), 0);
  }

  async transact(calls: Call[]): Promise<Reply> {
    try {
      const lone = calls.find(({ args }) => commandOf(args).keys === 'none');
      if (lone) fail(`'${nameOf(lone.args)}' cannot be part of a transaction with cluster.redis_url`);
      if (calls.length === 0) return [];
      const batch = calls.map((call) => ['callBuffer', wireName(call), ...this.prefixed(call)]);
      const results = await this.redis.use((client) =>
        (client.multi(batch) as unknown as Batch).execBuffer().catch(explainBatch),
      );
      return calls.map((call, i) => {
        const [error, result] = results?.[i] ?? [];
        return error ? new ReplyError(error.message) : replyTo(call, result);
      });
    } catch (error) {
      return asReply(error);
    }
  }

  stampOf(): never {
    fail("unknown command 'WATCH': with cluster.redis_url, it needs a connection to Redis itself");
  }

  usage(): undefined {
    return undefined;
  }

  sweep(): void {}

  close(): void {
    this.redis.close();
  }

  private prefixed({ space, args }: Call): Buffer[] {
    const command = commandOf(args);
    // Any other script could reach the keys of other sites, and the certificates.
    if (command.keys === 'script') scriptOf(args.slice(1));
    return args.map((arg, i) => bytes(isKeyAt(command, i) ? this.prefixOf(space) + arg : arg)).slice(1);
  }

  private async runOnAll({ space, args }: Call): Promise<Reply> {
    const [name, [, first = '', ...rest]] = [nameOf(args), args];
    const prefix = this.prefixOf(space);
    if (name === 'scan') {
      const start = cursorOf(first);
      const { match, count, type } = scanOptionsOf(rest, true);
      const options = ['count', String(count), ...(type ? ['type', type] : [])];
      const [cursor, found] = await this.scan(start, escapeGlob(prefix) + match, options);
      return [String(cursor), found.map((key) => key.toString('latin1', prefix.length))];
    }
    if (name.startsWith('flush')) {
      checkFlushOptions(args.slice(1));
      const pattern = `${escapeGlob(name === 'flushall' ? prefix.replace(/\d+:$/, '') : prefix)}*`;
      for await (const page of this.pages(pattern))
        await this.redis.use((client) => Promise.all(page.map((key) => client.unlink(key))));
      return OK;
    }
    // A scan may give a key twice.
    const found = new Set<string>();
    let [size, count] = [0, 0];
    for await (const page of this.pages(escapeGlob(prefix) + (name === 'keys' ? first : '*'))) {
      count += page.length;
      for (const key of name === 'keys' ? page : []) {
        size += key.length;
        if (size > MAX_REPLY_BYTES) fail(`a command may read up to ${MAX_REPLY_BYTES >> 20} MB. Use SCAN`);
        found.add(key.toString('latin1', prefix.length));
      }
    }
    return name === 'keys' ? [...found] : count;
  }

  private async *pages(pattern: string): AsyncGenerator<Buffer[]> {
    let cursor = 0n;
    do {
      const [next, page] = await this.scan(cursor, pattern, ['count', KEYS_AT_ONCE]);
      yield page;
      cursor = next;
    } while (cursor !== 0n);
  }

  private scan(cursor: bigint, pattern: string, options: string[]): Promise<[bigint, Buffer[]]> {
    return this.redis.use(async (client) => {
      const servers = await mastersOf(client);
      const index = cursor % MAX_SERVERS;
      const args = [String(cursor / MAX_SERVERS), 'match', bytes(pattern), ...options];
      const [next = '0', page = []] = ((await servers[Number(index)]?.callBuffer('scan', args)) ?? []) as [
        Buffer?,
        Buffer[]?,
      ];
      if (String(next) !== '0') return [BigInt(String(next)) * MAX_SERVERS + index, page];
      return [index + 1n < servers.length ? index + 1n : 0n, page];
    });
  }
}

/** The library forgets a server that is down, and a scan must fail rather than leave its keys out. */
async function mastersOf(client: Client): Promise<Redis[]> {
  if (!(client instanceof Cluster)) return [client];
  await new Promise<void>((done, failed) => client.refreshSlotsCache((error) => (error ? failed(error) : done())));
  const addressOf = ({ options }: Redis): string => `${options.host}:${options.port}`;
  return client.nodes('master').sort((a, b) => addressOf(a).localeCompare(addressOf(b)));
}

function explainBatch(error: unknown): never {
  throw /same slot/.test(errorMessage(error))
    ? new Refused("CROSSSLOT Keys in request don't hash to the same slot")
    : error;
}

/** The library does not tell a simple string from a bulk one. */
function replyTo(call: Call, result: unknown): Reply {
  if (Array.isArray(result)) return result.map((item) => replyTo(call, item));
  if (!Buffer.isBuffer(result)) return result === null ? null : BigInt(String(result));
  const name = nameOf(call.args);
  const isStatus = GIVES_STATUS.test(name) || (name === 'set' && !call.args.slice(3).some((arg) => /^get$/i.test(arg)));
  return isStatus ? new Status(result.toString('latin1')) : result.toString('latin1');
}

function asReply(error: unknown): ReplyError {
  if (error instanceof ReplyError) return error;
  return new ReplyError(toBytes(error instanceof Refused ? error.text : `ERR ${errorMessage(error)}`));
}
