import { errorMessage, withUserErrors } from '../../base/errors.js';
import { type Keys, kvAddon, type Usage } from '../../engine/kv-addon.js';
import { toBytes } from '../../engine/wire.js';
import type { Backend, Call, Space, Watched } from './backend.js';
import { ARGUMENT_OVERHEAD_BYTES, MAX_REPLY_BYTES } from './limits.js';
import { DEFAULT_SITE, locationText } from './location.js';
import { commandOf } from './redis-commands/table.js';
import { type Reply, ReplyError, replyOf } from './reply.js';
import type { LocalStore } from './settings.js';

const FULL = new ReplyError('OOM command not allowed when used memory > kv.memory_limit.');

function bytesToStore({ args }: Call): number {
  const { writes, keys } = commandOf(args);
  return writes && keys !== 'all' ? args.reduce((sum, { length }) => sum + length, 0) : 0;
}

export class LocalBackend implements Backend {
  private readonly addon = kvAddon();
  private readonly keys: Keys;
  /** What the running transaction may still read. */
  private allowance = 0;
  private readonly limit: number;

  constructor(store: LocalStore, withJanitor: boolean) {
    const { addon } = this;
    withUserErrors(() => addon.open(locationText(store), withJanitor));
    this.limit = store.limit;
    this.keys = {
      ...addon,
      get: (key) => this.counted(addon.get(key)),
      getField: (key, field) => this.counted(addon.getField(key, field)),
      scan: (cursor, count) => this.countedPage(addon.scan(cursor, count)),
      scanFields: (key, cursor, count) => this.countedPage(addon.scanFields(key, cursor, count)),
    };
  }

  call(call: Call): Reply {
    return this.inTransaction([call], () => this.run(call));
  }

  transact(calls: Call[], watched: Watched[]): Reply {
    return this.inTransaction(calls, () =>
      watched.every(({ space, key, stamp }) => this.stampNow(space, key) === stamp)
        ? calls.map((call) => replyOf(() => this.run(call)))
        : undefined,
    );
  }

  stampOf(space: Space, key: string): string {
    const stamp = this.inTransaction([], () => this.stampNow(space, key));
    if (typeof stamp !== 'string') throw stamp;
    return stamp;
  }

  usage(): Usage | undefined {
    let usage: Usage | undefined;
    this.addon.transact(false, () => {
      this.addon.select(DEFAULT_SITE, 0);
      usage = this.addon.usage();
    });
    return usage;
  }

  sweep(): void {
    withUserErrors(() => {
      while (this.addon.sweep());
    });
  }

  close(): void {}

  private inTransaction(calls: Call[], work: () => Reply): Reply {
    // Else the store would evict every key before it gave up.
    if (calls.reduce((sum, call) => sum + bytesToStore(call), 0) > this.limit) return FULL;
    let reply: Reply;
    try {
      const fits = this.addon.transact(
        calls.some(({ args }) => commandOf(args).writes),
        () => {
          this.allowance = MAX_REPLY_BYTES;
          reply = replyOf(work);
        },
      );
      return fits ? reply : FULL;
    } catch (error) {
      return new ReplyError(toBytes(`ERR ${errorMessage(error)}`));
    }
  }

  private run({ space, args }: Call): Reply {
    this.addon.select(space.site, space.database);
    return commandOf(args).run(this.keys, args.slice(1), space);
  }

  private stampNow(space: Space, key: string): string {
    this.addon.select(space.site, space.database);
    const entry = this.addon.find(key);
    return `${entry?.version} ${entry?.expires}`;
  }

  private counted(text: string | undefined): string | undefined {
    this.allowance -= (text?.length ?? 0) + ARGUMENT_OVERHEAD_BYTES;
    // Not a ReplyError, so that the whole transaction is undone.
    if (this.allowance < 0) throw new Error(`a command may read up to ${MAX_REPLY_BYTES >> 20} MB. Use SCAN or HSCAN`);
    return text;
  }

  private countedPage<T extends unknown[]>(page: T): T {
    for (const item of page) if (typeof item === 'string') this.counted(item);
    return page;
  }
}
