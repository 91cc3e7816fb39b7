import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Cluster, Redis, type RedisOptions } from 'ioredis';
import { errorMessage, UserError } from '../../base/errors.js';
import { MAX_PENDING, RECONNECT_MS, REDIS_TIMEOUT_MS } from './limits.js';
import type { RedisAddress } from './settings.js';

export type Client = Redis | Cluster;
export type Argument = string | number | Buffer;

/** Redis has answered with an error, whose text starts with a code. */
export class Refused extends UserError {
  constructor(readonly text: string) {
    super(`Redis answered: ${text}`);
  }
}

export interface RedisConnectionOptions {
  /** `fault` is undefined once it is connected. Only a change is told. */
  onState?(fault: string | undefined): void;
  /** Makes it a connection to one server, on which this subscribes. */
  subscribe?(client: Redis): Promise<unknown>;
}

const READ_ONLY = 'it is a read-only replica';

/** A command is never queued or sent twice: it would act long after its caller had failed, or act again. */
const OPTIONS = {
  lazyConnect: true,
  connectTimeout: REDIS_TIMEOUT_MS,
  socketTimeout: REDIS_TIMEOUT_MS,
  maxRetriesPerRequest: 0,
  autoResendUnfulfilledCommands: false,
  enableReadyCheck: false,
  // So that a 64-bit counter keeps its last digits.
  stringNumbers: true,
  protocol: 2,
} satisfies RedisOptions;

/** A connection to Redis or a Redis Cluster. While there is none, commands fail at once, and it is tried again. */
export class RedisConnection {
  readonly name: string;
  private readonly seeds: RedisOptions[];
  private client: Client | undefined;
  private fault: string | undefined = 'it is not connected yet';
  /** The first attempt, which commands wait for. */
  private first: Promise<void> | undefined;
  private pending = 0;
  private closed = false;

  constructor(
    private readonly store: RedisAddress,
    private readonly options: RedisConnectionOptions = {},
  ) {
    this.name = store.name;
    this.seeds = store.urls.map(optionsOf);
    this.first = this.connect().then(() => {
      this.first = undefined;
    });
  }

  get isConnected(): boolean {
    return this.client !== undefined;
  }

  /** Without its password. */
  get address(): string {
    return this.seeds.map(({ host, port }) => `${host}:${port}`).join(', ');
  }

  /** Channels, unlike keys, are shared by all the databases of a server. */
  channel(name: string): string {
    return `${this.name}:${this.seeds[0]?.db}:${name}`;
  }

  /** Strings come as Buffers, and integers as strings. */
  call(name: string, ...args: Argument[]): Promise<unknown> {
    return this.use((client) => client.callBuffer(name, args));
  }

  script(source: string, keys: Argument[], ...args: Argument[]): Promise<unknown> {
    return this.call('eval', source, keys.length, ...keys, ...args);
  }

  /** Rejects with Refused, or with another UserError if Redis cannot be reached. */
  async use<T>(work: (client: Client) => Promise<T>): Promise<T> {
    if (this.first) await this.first;
    const { client } = this;
    if (!client) throw this.unreachable(this.fault);
    if (this.pending >= MAX_PENDING) throw this.unreachable(`${MAX_PENDING} commands are waiting for it`);
    this.pending++;
    try {
      return await work(client);
    } catch (error) {
      // After a failover, the name leads to another server.
      if (isReply(error) && error.message.startsWith('READONLY')) this.drop(client, READ_ONLY);
      if (isReply(error)) throw new Refused(error.message);
      if (error instanceof UserError) throw error;
      if (client instanceof Cluster) client.refreshSlotsCache();
      throw this.unreachable(this.fault ?? errorMessage(error));
    } finally {
      this.pending--;
    }
  }

  close(): void {
    this.closed = true;
    this.client?.disconnect();
  }

  private unreachable(fault: string | undefined): UserError {
    return new UserError(`Redis at ${this.address} cannot be used: ${fault?.replace(/\.$/, '')}`);
  }

  private async connect(): Promise<void> {
    let fault = '';
    const known = (this.store.known ?? []).map((address) => ({ ...this.seeds[0], ...address }));
    for (const seed of [...this.seeds, ...known]) {
      try {
        return this.adopt(await this.open(seed));
      } catch (error) {
        fault ||= errorMessage(error);
      }
    }
    this.lose(fault);
  }

  private async open(seed: RedisOptions): Promise<Client> {
    const { subscribe } = this.options;
    const single = new Redis({ ...OPTIONS, ...seed, retryStrategy: null, enableOfflineQueue: false });
    const isCluster = await attempt(single, async () => {
      if (subscribe) return subscribe(single).then(() => false);
      const { inCluster, isReplica } = await identify(single);
      if (isReplica && !inCluster) throw new Error(READ_ONLY);
      return inCluster;
    });
    if (!isCluster) return single;
    single.disconnect();
    const { host, port, db: _, ...credentials } = seed;
    const cluster = new Cluster([{ host, port }], {
      lazyConnect: true,
      clusterRetryStrategy: null,
      enableReadyCheck: false,
      retryDelayOnFailover: 0,
      retryDelayOnClusterDown: 0,
      // A name must stay one, for its certificate.
      dnsLookup: (name, done) => done(null, name),
      redisOptions: { ...OPTIONS, ...credentials },
    });
    const remember = async (): Promise<void> => {
      const all = cluster.nodes('all').map(({ options: { host = '', port = 0 } }) => ({ host, port }));
      if (all.length > 0) this.store.known = all;
    };
    await attempt(cluster, remember);
    cluster.on('refresh', remember);
    return cluster;
  }

  private adopt(client: Client): void {
    this.client = client;
    let fault = 'the connection was closed';
    client.on('error', (error: unknown) => {
      fault = errorMessage(error);
    });
    client.once('end', () => this.client === client && this.lose(fault));
    if (this.closed) client.disconnect();
    else this.setFault(undefined);
  }

  private drop(client: Client, fault: string): void {
    if (this.client === client) this.lose(fault);
    client.disconnect();
  }

  private lose(fault: string): void {
    this.client = undefined;
    if (this.closed) return;
    this.setFault(fault);
    void sleep(RECONNECT_MS, undefined, { ref: false }).then(() => (this.closed ? undefined : this.connect()));
  }

  private setFault(fault: string | undefined): void {
    const isNews = this.first !== undefined || (fault === undefined) !== (this.fault === undefined);
    this.fault = fault;
    if (isNews) this.options.onState?.(fault && this.unreachable(fault).message);
  }
}

function isReply(error: unknown): error is Error & { name: 'ReplyError' } {
  return error instanceof Error && error.name === 'ReplyError';
}

/** Every user may send HELLO, while INFO is among the @dangerous commands. Redis before 6 has only that. */
async function identify(client: Redis): Promise<{ inCluster: boolean; isReplica: boolean }> {
  try {
    const fields = (await client.call('HELLO', '2')) as unknown[];
    const field = (name: string): unknown => fields[fields.indexOf(name) + 1];
    return { inCluster: field('mode') === 'cluster', isReplica: field('role') === 'replica' };
  } catch (error) {
    if (!isReply(error)) throw error;
    const about = await client.info();
    return { inCluster: about.includes('cluster_enabled:1'), isReplica: about.includes('role:slave') };
  }
}

/** Connects. It rejects with the first error, since the library's own says only that the connection is closed. */
async function attempt<T>(client: Client, then: () => Promise<T>): Promise<T> {
  client.on('error', () => {});
  const failed = once(client, 'error').then(([error]) => Promise.reject(error));
  try {
    return await Promise.race([failed, client.connect().then(then)]);
  } catch (error) {
    client.disconnect();
    throw error;
  }
}

function optionsOf(text: string): RedisOptions {
  const { protocol, hostname, port, username, password, pathname } = new URL(text);
  const host = hostname.replace(/^\[|\]$/g, '');
  return {
    host,
    port: Number(port || 6379),
    db: Number(pathname.slice(1)),
    ...(username && { username: decodeURIComponent(username) }),
    ...(password && { password: decodeURIComponent(password) }),
    ...(protocol === 'rediss:' && { tls: /^[\d.]+$|:/.test(host) ? {} : { servername: host } }),
  };
}
