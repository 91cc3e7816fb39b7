import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import type { Logger } from '../../base/logging/logger.js';
import { version } from '../../base/version.js';
import { RedisCertificates } from '../https/cluster-certificates.js';
import type { RedisStore } from '../kv/location.js';
import { Updates } from '../mercure/cluster-updates.js';
import type { Sequencer } from '../mercure/sequencer.js';
import { Relay, type RelayMessage } from '../websocket/cluster-relay.js';
import type { Command, Outcome } from '../websocket/operations.js';
import { Link, Refused } from './connection.js';
import { HEARTBEAT_MS } from './limits.js';
import { listMembers, type Member, type NodeInfo, unregister } from './members.js';

/** The server as its node sees it. A reload may change what these give. */
export interface Local {
  url: string;
  log(): Logger;
  servesWebSockets(): boolean;
  carryOut(command: Command): Promise<Outcome[]>;
}

/** A supervisor's place in the cluster. It lasts across reloads. */
export class ClusterNode {
  readonly certificates: RedisCertificates;
  private readonly id = randomBytes(6).toString('hex');
  private readonly started = new Date().toISOString();
  private readonly link: Link;
  private readonly relay: Relay;
  private subscriber: Link | undefined;
  private updates: Updates | undefined;
  private local: Local | undefined;
  private others: Member[] = [];
  private isRefused = false;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly store: RedisStore,
    firstLog: Logger,
  ) {
    this.link = new Link(store, {
      onState: (fault) => {
        const log = this.local?.log() ?? firstLog;
        if (fault) log.error(`${fault}. KV calls, sessions and publishing fail until it is back.`);
        else log.info({ node: this.id, redis: this.link.address }, 'Connected to Redis');
      },
    });
    this.certificates = new RedisCertificates(this.link);
    this.relay = new Relay(this.link, this.id, async (command) => (await this.local?.carryOut(command)) ?? []);
  }

  get isConnected(): boolean {
    return this.link.isConnected;
  }

  /** From now on, the hub's updates go through Redis. */
  share(sequencer: Sequencer): void {
    if (this.updates?.sequencer === sequencer) return;
    this.updates = new Updates(this.link, sequencer);
    sequencer.upstream = this.updates;
  }

  /** It resolves while Redis is down too, and registers once that is back. */
  async join(local: Local): Promise<void> {
    const { link } = this;
    this.local = local;
    const channels = ['nodes', 'updates', 'websockets', `node:${this.id}`].map((name) => link.channel(name));
    this.subscriber = new Link(this.store, {
      subscribe: (client) => client.on('message', this.onMessage).subscribe(...channels),
      // The other link reports an outage. A user without these channels fails only here.
      onState: (fault) => {
        if (fault?.includes('NOPERM')) local.log().error(`${fault}. Allow the user the channels &${link.name}:*.`);
      },
    });
    this.timer = setInterval(() => void this.beat(), HEARTBEAT_MS);
    await this.beat();
  }

  /** Has the other nodes carry a WebSocket command out. */
  async ask(command: Command): Promise<Outcome[]> {
    const others = this.others.filter(({ websockets }) => websockets);
    return others.length > 0 ? this.relay.ask(command, others) : [];
  }

  async leave(): Promise<void> {
    clearInterval(this.timer);
    if (this.local) await Promise.allSettled([unregister(this.link, this.id).then(() => this.announce())]);
    this.link.close();
    this.subscriber?.close();
  }

  private async beat(): Promise<void> {
    const { id, started, local } = this;
    const self: NodeInfo = {
      id,
      host: hostname(),
      pid: process.pid,
      url: local?.url ?? '',
      version,
      started,
      websockets: local?.servesWebSockets() ?? false,
    };
    // A connection that only listens would never notice that it is dead, and a notice may have been missed.
    const checks = [this.subscriber?.call('ping'), this.updates?.catchUp()];
    const [registered] = await Promise.allSettled([this.refresh(self), ...checks]);
    const fault: unknown = registered?.status === 'rejected' && registered.reason;
    if (fault instanceof Refused && !this.isRefused) local?.log().error(`This node cannot register. ${fault.message}`);
    this.isRefused = fault instanceof Refused;
  }

  private async refresh(self?: NodeInfo): Promise<void> {
    const others = (await listMembers(this.link, self)).filter(({ id }) => id !== this.id);
    const hasMet = others.some(({ id }) => !this.others.some((known) => known.id === id));
    this.others = others;
    // So that they need not wait for their next heartbeat to learn of this one.
    if (self && hasMet) await this.announce();
  }

  private announce(): Promise<unknown> {
    return this.link.call('publish', this.link.channel('nodes'), '');
  }

  private readonly onMessage = (channel: string, text: string): void => {
    const handle = async (): Promise<void> => {
      if (channel === this.link.channel('nodes')) await this.refresh();
      else if (channel === this.link.channel('updates')) await this.updates?.catchUp();
      else await this.relay.receive(JSON.parse(text) as RelayMessage);
    };
    // The link reports an outage, and anybody with access to Redis can publish nonsense.
    handle().catch(() => {});
  };
}
