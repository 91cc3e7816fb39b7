// WebSocket commands between nodes. A connection and its rooms stay on its node, so each node is asked.

import type { ClusterNode, Service } from '../cluster/public.js';
import { NODE_ANSWER_MS } from './limits.js';
import { type Command, merged, type Outcome } from './operations.js';

type RelayMessage = { from: string; ticket: number } & ({ command: Command } | { outcome: Outcome });

export class ClusterRelay implements Service {
  readonly fields = { websockets: true };
  readonly channels: Service['channels'];
  private readonly waiting = new Map<number, (from: string, outcome: Outcome) => void>();
  /** Nodes that did not answer, by their last heartbeat. None is waited for again until it has sent another. */
  private readonly silent = new Map<string, number>();
  private lastTicket = 0;

  constructor(
    private readonly node: ClusterNode,
    private readonly carryOut: (command: Command) => Promise<Outcome[]>,
  ) {
    const receive = async (text: string): Promise<void> => this.receive(JSON.parse(text) as RelayMessage);
    this.channels = { websockets: receive, [`node:${node.id}`]: receive };
  }

  /** Resolves to the answers that have come in time, which is none while Redis is down. */
  async ask(command: Command): Promise<Outcome[]> {
    const others = this.node.others.filter(({ websockets }) => websockets);
    if (others.length === 0) return [];
    for (const [id, seen] of this.silent)
      if (!others.some((one) => one.id === id && one.seen === seen)) this.silent.delete(id);
    const missing = new Map(others.filter(({ id }) => !this.silent.has(id)).map(({ id, seen }) => [id, seen]));
    const ticket = ++this.lastTicket;
    const outcomes: Outcome[] = [];
    return new Promise((resolve) => {
      const finish = (): void => {
        clearTimeout(timer);
        this.waiting.delete(ticket);
        resolve(outcomes);
      };
      const timer = setTimeout(() => {
        for (const [id, seen] of missing) this.silent.set(id, seen);
        finish();
      }, NODE_ANSWER_MS);
      this.waiting.set(ticket, (from, outcome) => {
        missing.delete(from);
        outcomes.push(outcome);
        // Only one node has a given connection.
        if (missing.size === 0 || ('id' in command && outcome.count > 0)) finish();
      });
      this.send('websockets', { from: this.node.id, ticket, command }).then(
        () => missing.size === 0 && finish(),
        finish,
      );
    });
  }

  private async receive(message: RelayMessage): Promise<void> {
    const { from, ticket } = message;
    if ('outcome' in message) return this.waiting.get(ticket)?.(from, message.outcome);
    if (from === this.node.id) return;
    await this.send(`node:${from}`, {
      from: this.node.id,
      ticket,
      outcome: merged(await this.carryOut(message.command)),
    });
  }

  private send(channel: string, message: RelayMessage): Promise<unknown> {
    return this.node.redis.call('publish', this.node.redis.channel(channel), JSON.stringify(message));
  }
}
