// A namespace as the kv command uses it.
import { isUtf8 } from 'node:buffer';
import { UserError } from '../../base/errors.js';
import type { Backend, Space } from './backend.js';
import { type Reply, ReplyError, Status } from './reply.js';

/** Bytes in JSON: as text if they are UTF-8. */
export type Shown = string | { base64: string };

export function shown(text: string): Shown {
  const bytes = Buffer.from(text, 'latin1');
  return isUtf8(bytes) ? bytes.toString() : { base64: bytes.toString('base64') };
}

/** Arguments and results are bytes, one latin1 character each. Errors are clauses. */
export class KvClient {
  constructor(
    readonly backend: Backend,
    readonly space: Space,
  ) {}

  inDatabase(database: number): KvClient {
    return new KvClient(this.backend, { ...this.space, database });
  }

  async call(...args: string[]): Promise<Reply> {
    return checked(await this.backend.call({ space: this.space, args }));
  }

  /** On one key. */
  async transact(...commands: string[][]): Promise<Reply[]> {
    const calls = commands.map((args) => ({ space: this.space, args }));
    return (checked(await this.backend.transact(calls, [])) as Reply[]).map(checked);
  }

  /** The pages of a SCAN or an HSCAN. */
  async *pages(start: string[], options: string[]): AsyncGenerator<string[]> {
    let cursor = '0';
    do {
      const [next, page] = (await this.call(...start, cursor, ...options)) as [string, string[]];
      yield page;
      cursor = next;
    } while (cursor !== '0');
  }

  keys(pattern: string, ...options: string[]): AsyncGenerator<string[]> {
    return this.pages(['scan'], ['match', pattern, 'count', '1000', ...options]);
  }

  async count(pattern: string, ...options: string[]): Promise<number> {
    if (pattern === '*' && options.length === 0) {
      this.backend.sweep();
      return Number(await this.call('dbsize'));
    }
    let count = 0;
    for await (const page of this.keys(pattern, ...options)) count += page.length;
    return count;
  }
}

function checked(reply: Reply): Reply {
  if (!(reply instanceof ReplyError)) return reply instanceof Status ? reply.text : reply;
  if (reply.text.startsWith('WRONGTYPE'))
    throw new UserError('that key is of the other type: get is for strings, and hgetall for hashes');
  if (reply.text.startsWith('OOM')) throw new UserError('the store is full');
  throw new UserError(Buffer.from(reply.text.replace(/^ERR /, ''), 'latin1').toString());
}
