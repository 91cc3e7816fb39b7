import { createHash, timingSafeEqual } from 'node:crypto';
import type { Backend, Call, Watched } from './backend.js';
import { ARGUMENT_OVERHEAD_BYTES, MAX_COMMAND_BYTES } from './limits.js';
import { DEFAULT_SITE, type KvSite, siteNamed } from './location.js';
import { MANY } from './redis-commands/command.js';
import { type Client, connectionCommands } from './redis-commands/connection.js';
import { checkCount, commandOf, nameOf } from './redis-commands/table.js';
import { fail, OK, type Reply, ReplyError, replyOf, Status } from './reply.js';

export interface Access {
  password: string | undefined;
  sites: KvSite[];
}

const QUEUED = new Status('QUEUED');
const NO_AUTH = new ReplyError('NOAUTH Authentication required.');
const WRONG_PASSWORD = new ReplyError('WRONGPASS invalid username-password pair or user is disabled.');

let lastId = 0;

/** What one connection has said: who it is, its database, and its transaction. */
export class Session implements Client {
  readonly id = ++lastId;
  name = '';
  database = 0;
  isAuthenticated: boolean;
  private site: string;
  /** Set from MULTI on. A command that could not be queued dooms it. */
  private multi: { queue: string[][]; isDoomed: boolean } | undefined;
  private watched: Watched[] = [];
  private heldBytes = 0;

  /** `access` gives the settings as they are now. */
  constructor(
    readonly backend: Backend,
    private readonly access: () => Access,
  ) {
    this.isAuthenticated = access().password === undefined;
    this.site = siteNamed(access().sites)?.name ?? DEFAULT_SITE;
  }

  /** The user's name picks the site. */
  authenticate(user: string | undefined, given: string): void {
    const { password, sites } = this.access();
    if (password === undefined && user === undefined)
      fail(
        'AUTH <password> called without any password configured for the default user. Set kv.password, or send none',
      );
    const digest = (bytes: Buffer): Buffer => createHash('sha256').update(bytes).digest();
    const isRight =
      password === undefined || timingSafeEqual(digest(Buffer.from(password)), digest(Buffer.from(given, 'latin1')));
    const site = siteNamed(sites, user);
    if (!isRight || !site) throw WRONG_PASSWORD;
    this.isAuthenticated = true;
    this.site = site.name;
  }

  run(args: string[]): Reply | Promise<Reply> {
    try {
      return this.dispatch(nameOf(args), args);
    } catch (error) {
      if (!(error instanceof ReplyError)) throw error;
      if (this.multi) this.multi.isDoomed = true;
      return error;
    }
  }

  private dispatch(name: string, args: string[]): Reply | Promise<Reply> {
    if (!this.isAuthenticated && name !== 'auth' && name !== 'hello') return NO_AUTH;
    if (name === 'exec' && args.length > 1) {
      this.forget();
      return new ReplyError("EXECABORT Transaction discarded because of: wrong number of arguments for 'exec' command");
    }
    if (name === 'multi' || name === 'exec' || name === 'discard') {
      checkCount(args, [0, 0]);
      return name === 'multi' ? this.begin() : this.end(name);
    }
    if (name === 'watch') return this.watch(args);
    const own = connectionCommands.get(name);
    checkCount(args, (own ?? commandOf(args)).count);
    if (this.multi) {
      this.hold(args);
      this.multi.queue.push(args);
      return QUEUED;
    }
    if (name === 'unwatch') this.forget();
    return own ? own.run(this, args.slice(1)) : this.backend.call(this.callOf(args));
  }

  private callOf(args: string[]): Call {
    return { space: { site: this.site, database: this.database }, args };
  }

  private hold(args: string[]): void {
    const bytes = args.reduce((sum, { length }) => sum + length + ARGUMENT_OVERHEAD_BYTES, this.heldBytes);
    if (bytes > MAX_COMMAND_BYTES) fail(`a transaction may be up to ${MAX_COMMAND_BYTES >> 20} MB`);
    this.heldBytes = bytes;
  }

  private forget(): void {
    this.multi = undefined;
    this.watched = [];
    this.heldBytes = 0;
  }

  private watch(args: string[]): Reply {
    checkCount(args, [1, MANY]);
    if (this.multi) return new ReplyError('ERR WATCH inside MULTI is not allowed');
    this.hold(args);
    const { space } = this.callOf(args);
    for (const key of args.slice(1)) this.watched.push({ space, key, stamp: this.backend.stampOf(space, key) });
    return OK;
  }

  private begin(): Reply {
    if (this.multi) return new ReplyError('ERR MULTI calls can not be nested');
    this.multi = { queue: [], isDoomed: false };
    return OK;
  }

  private end(name: 'exec' | 'discard'): Reply | Promise<Reply> {
    const { multi, watched } = this;
    if (!multi) return new ReplyError(`ERR ${name.toUpperCase()} without MULTI`);
    this.forget();
    if (name === 'discard') return OK;
    if (multi.isDoomed) return new ReplyError('EXECABORT Transaction discarded because of previous errors.');
    return this.execute(multi.queue, watched);
  }

  /** Those about the connection run first, since a SELECT decides where the others act. */
  private async execute(queue: string[][], watched: Watched[]): Promise<Reply> {
    const { database, site, name } = this;
    const calls: Call[] = [];
    const answers = queue.map((args): ((results: Reply[]) => Reply) => {
      const own = connectionCommands.get(nameOf(args));
      const index = own ? -1 : calls.push(this.callOf(args)) - 1;
      const reply = own && replyOf(() => own.run(this, args.slice(1)));
      return (results) => (own ? reply : results[index]);
    });
    const results = await this.backend.transact(calls, watched);
    if (Array.isArray(results)) return answers.map((answer) => answer(results));
    Object.assign(this, { database, site, name });
    return results;
  }
}
