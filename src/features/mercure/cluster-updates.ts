// Mercure's updates go through a stream on Redis, which gives all nodes one order, and a new node the history.

import type { RedisConnection, Service } from '../cluster/public.js';
import { HISTORY_BYTES, HISTORY_UPDATES } from './limits.js';
import type { Sequencer, Upstream } from './sequencer.js';
import { checkUpdate, type Update } from './update.js';

/** Each entry names the one before it, so that a reader can tell when it has missed some. */
const APPEND = `local stream, state = KEYS[1], KEYS[2]
if redis.call('xlen', stream) == 0 then redis.call('hset', state, 'bytes', 0) end
local id = redis.call('xadd', stream, '*', 'after', redis.call('hget', state, 'last') or '', 'update', ARGV[1])
redis.call('hset', state, 'last', id)
local bytes = redis.call('hincrby', state, 'bytes', #ARGV[1])
local count = redis.call('xlen', stream)
while count > 1 and (count > tonumber(ARGV[2]) or bytes > tonumber(ARGV[3])) do
  bytes = redis.call('hincrby', state, 'bytes', -#redis.call('xrange', stream, '-', '+', 'count', 1)[1][2][4])
  count = count - redis.call('xtrim', stream, 'maxlen', count - 1)
end
redis.call('publish', ARGV[4], '')`;

const AT_ONCE = 100;

type Entry = [id: Buffer, fields: Buffer[]];

export class ClusterUpdates implements Upstream, Service {
  readonly channels = { updates: () => this.catchUp() };
  private readonly stream: string;
  private last: string | undefined;
  private reading: Promise<void> = Promise.resolve();
  /** A read that has yet to start, which later callers share. */
  private next: Promise<void> | undefined;

  constructor(
    private readonly redis: RedisConnection,
    private readonly sequencer: Sequencer,
  ) {
    this.stream = `{${redis.name}:updates}`;
  }

  async publish(update: Update): Promise<void> {
    const { redis, stream } = this;
    const limits = [HISTORY_UPDATES, HISTORY_BYTES];
    await redis.script(
      APPEND,
      [stream, `${stream}:state`],
      JSON.stringify(update),
      ...limits,
      redis.channel('updates'),
    );
    await this.catchUp();
  }

  onHeartbeat(): Promise<void> {
    return this.catchUp();
  }

  /** While Redis is down, subscribers get what is here. */
  catchUp(): Promise<void> {
    this.next ??= this.reading.then(() => {
      this.next = undefined;
      return this.read().catch(() => {});
    });
    this.reading = this.next;
    return this.next;
  }

  private async read(): Promise<void> {
    for (let count = AT_ONCE; count === AT_ONCE; ) {
      const result = await this.redis.call('xread', 'count', AT_ONCE, 'streams', this.stream, this.last ?? '0');
      const entries = (result as [Buffer, Entry[]][] | null)?.[0]?.[1] ?? [];
      count = entries.length;
      for (const [id, [, after, , update]] of entries) {
        const hasMissed = this.last !== undefined && String(after) !== this.last;
        this.last = String(id);
        const checked = checkUpdate(JSON.parse(String(update)));
        if (hasMissed) this.sequencer.skip();
        this.sequencer.publish(checked);
      }
    }
  }
}
