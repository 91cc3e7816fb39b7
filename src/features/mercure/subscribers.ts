import type { Logger } from '../../base/logging/logger.js';
import type { BusListener } from './bus.js';
import type { Entry } from './history.js';
import type { Selector } from './selector.js';
import type { Subscriber } from './subscriber.js';

interface Group {
  selector: Selector;
  members: Set<Subscriber>;
}

const CHECK_EVERY_MS = 500;

/** The subscribers of this process, grouped so that each selector is tried once for an update. */
export class Subscribers implements BusListener {
  private readonly all = new Set<Subscriber>();
  private readonly exact = new Map<string, Group>();
  private readonly patterns = new Map<string, Group>();

  constructor(
    heartbeatMs: number,
    private readonly log: Logger,
  ) {
    setInterval(() => this.check(), CHECK_EVERY_MS).unref();
    if (heartbeatMs > 0) setInterval(() => this.beat(), heartbeatMs).unref();
  }

  get size(): number {
    return this.all.size;
  }

  add(subscriber: Subscriber): void {
    this.all.add(subscriber);
    for (const selector of subscriber.selectors) {
      const groups = selector.exact ? this.exact : this.patterns;
      const group = groups.get(selector.text) ?? { selector, members: new Set() };
      groups.set(selector.text, group);
      group.members.add(subscriber);
    }
  }

  remove(subscriber: Subscriber): void {
    if (!this.all.delete(subscriber)) return;
    for (const { exact, text } of subscriber.selectors) {
      const groups = exact ? this.exact : this.patterns;
      const members = groups.get(text)?.members;
      if (members?.delete(subscriber) && members.size === 0) groups.delete(text);
    }
  }

  onEntry(entry: Entry): void {
    const { topics } = entry.update;
    const offer = (group: Group | undefined): void => {
      for (const member of group?.members ?? []) member.offer(entry);
    };
    for (const topic of topics) offer(this.exact.get(topic));
    for (const group of this.patterns.values()) if (topics.some((topic) => group.selector.matches(topic))) offer(group);
  }

  onGap(): void {
    if (this.size > 0)
      this.log.warn(
        'Updates came faster than this process could take them, or Redis lost some. Its subscribers reconnect.',
      );
    this.closeAll();
  }

  closeAll(): void {
    for (const subscriber of this.all) this.close(subscriber);
  }

  private close(subscriber: Subscriber): void {
    this.remove(subscriber);
    subscriber.close();
  }

  private beat(): void {
    for (const subscriber of this.all) subscriber.beat();
  }

  private check(): void {
    let dropped = 0;
    for (const subscriber of this.all) {
      const { stalled, expired } = subscriber;
      if (stalled) dropped++;
      if (stalled || expired) this.close(subscriber);
    }
    if (dropped > 0)
      this.log.warn({ count: dropped }, 'Dropped subscribers that were not reading their updates fast enough.');
  }
}
