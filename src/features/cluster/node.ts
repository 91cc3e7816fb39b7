import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import { version } from '../../base/version.js';
import type { RunningServer } from '../../server/supervisor/part.js';
import { RedisConnection, Refused } from './connection.js';
import { HEARTBEAT_MS } from './limits.js';
import { listMembers, type Member, type NodeInfo, unregister } from './members.js';
import type { RedisAddress } from './settings.js';

/** What a feature does on the cluster. */
export interface Service {
  /** What it does with a message, by channel. */
  channels: Record<string, (text: string) => Promise<unknown>>;
  /** A message may have been missed. */
  onHeartbeat?(): Promise<unknown>;
  /** For this node's entry in the list. */
  fields?: Record<string, unknown>;
}

/** A supervisor's place in the cluster. It lasts across reloads. */
export class ClusterNode {
  readonly id = randomBytes(6).toString('hex');
  readonly redis: RedisConnection;
  others: Member[] = [];
  private readonly started = new Date().toISOString();
  private readonly services = new Set<Service>([{ channels: { nodes: () => this.refresh() } }]);
  private subscriber: RedisConnection | undefined;
  private isRefused = false;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    readonly address: RedisAddress,
    private readonly server: Pick<RunningServer, 'url' | 'log'>,
  ) {
    this.redis = new RedisConnection(address, {
      onState: (fault) => {
        if (fault) server.log.error(`${fault}. KV calls, sessions and publishing fail until it is back.`);
        else server.log.info({ node: this.id, redis: this.redis.address }, 'Connected to Redis');
      },
    });
  }

  /** Adding it again does nothing. While Redis is down, its channels are subscribed to once that is back. */
  async add(service: Service): Promise<void> {
    if (this.services.has(service)) return;
    this.services.add(service);
    await this.subscribe().catch(() => {});
  }

  /** The others learn of it at once, or they would wait for its answers until the next heartbeat. */
  async remove(service: Service): Promise<void> {
    if (!this.services.delete(service) || !this.subscriber) return;
    await this.beat();
    await this.announce().catch(() => {});
  }

  /** It resolves while Redis is down too, and registers once that is back. */
  async join(): Promise<void> {
    this.subscriber = new RedisConnection(this.address, {
      subscribe: (client) => client.on('message', this.onMessage).subscribe(...this.handlers.keys()),
      // The other connection reports an outage. A user without these channels fails only here.
      onState: (fault) => {
        if (fault?.includes('NOPERM'))
          this.server.log.error(`${fault}. Allow the user the channels &${this.redis.name}:*.`);
      },
    });
    this.timer = setInterval(() => void this.beat(), HEARTBEAT_MS);
    await this.beat();
  }

  async leave(): Promise<void> {
    clearInterval(this.timer);
    if (this.subscriber) await Promise.allSettled([unregister(this.redis, this.id).then(() => this.announce())]);
    this.redis.close();
    this.subscriber?.close();
  }

  /** By the channel's full name. */
  private get handlers(): Map<string, (text: string) => Promise<unknown>> {
    const all = [...this.services].flatMap(({ channels }) => Object.entries(channels));
    return new Map(all.map(([name, handle]) => [this.redis.channel(name), handle]));
  }

  private async subscribe(): Promise<void> {
    await this.subscriber?.use((client) => client.subscribe(...this.handlers.keys()));
  }

  private async beat(): Promise<void> {
    const { id, started, server } = this;
    const services = [...this.services];
    const self: NodeInfo = { id, host: hostname(), pid: process.pid, url: server.url, version, started };
    for (const { fields } of services) Object.assign(self, fields);
    // A connection that only listens would never notice that it is dead.
    const checks = [this.subscribe(), ...services.map((service) => service.onHeartbeat?.())];
    const [registered] = await Promise.allSettled([this.refresh(self), ...checks]);
    const fault: unknown = registered?.status === 'rejected' && registered.reason;
    if (fault instanceof Refused && !this.isRefused) server.log.error(`This node cannot register. ${fault.message}`);
    this.isRefused = fault instanceof Refused;
  }

  private async refresh(self?: NodeInfo): Promise<void> {
    const others = (await listMembers(this.redis, self)).filter(({ id }) => id !== this.id);
    const hasMet = others.some(({ id }) => !this.others.some((known) => known.id === id));
    this.others = others;
    // So that they need not wait for their next heartbeat to learn of this one.
    if (self && hasMet) await this.announce();
  }

  private announce(): Promise<unknown> {
    return this.redis.call('publish', this.redis.channel('nodes'), '');
  }

  private readonly onMessage = (channel: string, text: string): void => {
    // The connection reports an outage, and anybody with access to Redis can publish nonsense.
    this.handlers
      .get(channel)?.(text)
      .catch(() => {});
  };
}
