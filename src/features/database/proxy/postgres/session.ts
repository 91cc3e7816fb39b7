import { textAt, type Verdict } from '../framer.js';
import { MAX_PIPELINED } from '../limits.js';
import { type Prepared, PreparedStatements, UNKNOWN } from '../prepared.js';
import type { Query } from '../query-stats.js';
import { type Effect, effectOf } from '../statement.js';
import type { PostgresBackend } from './backend.js';
import { HEADER, message, typeAt, UntilReady, valuesOf } from './messages.js';
import { OpeningSession } from './opening.js';

interface Statement extends Prepared {
  /** Its Parse, after the name. Only while reads are split. */
  definition?: Buffer | undefined;
}

/** An Execute is answered by the end of a command, and the others by ReadyForQuery. */
interface Awaited {
  type: 'execute' | 'query' | 'sync';
  query?: Query | undefined;
}

const DEALLOCATE = /^deallocate (\w+)$/i;
/** What libpq sends after the Bind of a prepared statement: Describe, Execute and Sync, of the unnamed portal. */
const RUN_PORTAL = Buffer.concat([message('D', 'P\0'), message('E', '\0', 0), message('S')]);

/** A client that is logged in. It may send ahead of the answers. */
export class PostgresSession extends OpeningSession {
  private readonly awaited: Awaited[] = [];
  private readonly statements = new PreparedStatements<string, Statement>();
  /** The portal that was bound last. */
  private bound: { portal: string; statement: Statement; values: Query['values'] } | undefined;
  /** Messages of the extended protocol have been sent since the last Sync. */
  private isUnsynced = false;
  private hasFailed = false;
  /** The rest of a read that has gone to a replica. */
  private toDrop = 0;
  /** The server has skipped the Sync that was sent with a COPY, and the client will send another. */
  private owesSync = false;

  protected get isIdle(): boolean {
    return this.awaited.length === 0 && !this.isUnsynced;
  }

  protected get inTransaction(): boolean {
    return this.primary?.inTransaction === true;
  }

  protected fromClient(all: Buffer, at: number, end: number, size: number): Verdict {
    const [type, bytes] = [typeAt(all, at), all.subarray(at, end)];
    const isCut = size > bytes.length;
    if (!this.wasUsed) return this.logIn(bytes, size);
    if (this.toDrop > 0) {
      this.toDrop--;
      return 'drop';
    }
    if (type === 'd' || type === 'c' || type === 'f' || type === 'H') return 'pass';
    if (type === 'X') {
      this.isLeaving = this.awaited.length === 0;
      return this.isLeaving ? 'drop' : 'wait';
    }
    const isCrowded = this.awaited.length >= 2 * MAX_PIPELINED && !this.owesSync;
    if (type === 'Q') return isCrowded ? 'wait' : this.onQuery(bytes, isCut);
    if (type === 'S' || type === 'F') {
      if (isCrowded) return 'wait';
      if (type === 'F') this.route?.leave(false);
      else this.isUnsynced = false;
      if (!this.owesSync) this.awaited.push({ type: 'sync' });
      this.owesSync = false;
      return 'pass';
    }
    if (type === 'B' && this.onBind(bytes, isCut, all.subarray(end, end + RUN_PORTAL.length))) return 'drop';
    if (type === 'P') this.onParse(bytes, isCut);
    else if (type === 'E') this.onExecute(textAt(bytes, HEADER)[0]);
    else if (type === 'C' && typeAt(bytes, HEADER) === 'S') this.statements.delete(textAt(bytes, HEADER + 1)[0]);
    this.isUnsynced = true;
    return 'pass';
  }

  protected fromPrimary(bytes: Buffer, at: number): void {
    const type = typeAt(bytes, at);
    if (type === 'D' || type === 'd') return;
    const { awaited } = this;
    if (type === 'E') {
      this.hasFailed = true;
      this.route?.leave(this.isAway);
    } else if (type === 'G' && awaited[0]?.type !== 'query') {
      this.owesSync = awaited.some((one) => one.type === 'sync');
      (this.primary as PostgresBackend).isSpoiled = true;
    }
    if (type === 'Z') {
      // Those before it were skipped after an error.
      while (awaited[0]?.type === 'execute') awaited.shift();
      this.finish();
      this.hasFailed = false;
    } else if ('CEIs'.includes(type) && awaited[0]?.type === 'execute') this.finish();
  }

  private finish(): void {
    const query = this.awaited.shift()?.query;
    const next = this.awaited.find((one) => one.query)?.query;
    if (query) this.record(query, this.hasFailed);
    // It could not start before.
    if (query && next) next.startedAt = performance.now();
  }

  private onQuery(bytes: Buffer, isCut: boolean): Verdict {
    const query = this.queryOf(bytes.toString('utf8', HEADER, bytes.length - 1), isCut);
    const { sql } = query;
    const deallocated = DEALLOCATE.exec(sql)?.[1];
    if (deallocated) this.statements.delete(deallocated.toLowerCase());
    if (this.goesAway(this.effectOf(sql, isCut), sql, true)) {
      this.readAway(bytes, bytes, query, [{ type: 'query', query }]);
      return 'drop';
    }
    this.note(sql, isCut);
    this.awaited.push({ type: 'query', query });
    return 'pass';
  }

  private onParse(bytes: Buffer, isCut: boolean): void {
    const [name, at] = textAt(bytes, HEADER);
    const sql = isCut ? bytes.toString('utf8', at) : textAt(bytes, at)[0];
    const effect = this.effectOf(sql, isCut);
    this.note(sql, isCut);
    const definition = effect === 'read' ? Buffer.from(bytes.subarray(at)) : undefined;
    this.statements.set(name, { sql, isCut, effect, definition });
  }

  /** True if it has gone to a replica, with the messages that `follow`. */
  private onBind(bytes: Buffer, isCut: boolean, follow: Buffer): boolean {
    const [portal, nameAt] = textAt(bytes, HEADER);
    const [name, at] = textAt(bytes, nameAt);
    const statement: Statement = this.statements.get(name) ?? UNKNOWN;
    const { sql, effect, definition } = statement;
    const values = (): ReturnType<typeof valuesOf> => (isCut ? undefined : valuesOf(bytes, at));
    this.bound = { portal, statement, values };
    if (!this.route) return false;
    const isWhole = !isCut && portal === '' && follow.equals(RUN_PORTAL);
    // A setting counts only once it has been run.
    if (!this.goesAway(effect === 'setting' && !isWhole ? 'write' : effect, sql, isWhole) || !definition) return false;
    const query = { ...this.queryOf(sql, false), values };
    const unnamed = [message('P', '\0', definition), message('B', '\0\0', bytes.subarray(at)), RUN_PORTAL];
    const awaited: Awaited[] = [{ type: 'execute', query }, { type: 'sync' }];
    this.readAway(Buffer.concat([bytes, RUN_PORTAL]), Buffer.concat(unnamed), query, awaited);
    this.toDrop = 3;
    return true;
  }

  private onExecute(portal: string): void {
    const { statement = UNKNOWN, values } = this.bound?.portal === portal ? this.bound : {};
    // Waiting could be for ever, since the server need not answer before a Sync.
    if (this.awaited.length < MAX_PIPELINED)
      this.awaited.push({ type: 'execute', query: { ...this.queryOf(statement.sql, statement.isCut), values } });
  }

  private readAway(original: Buffer, request: Buffer, query: Query, awaited: Awaited[]): void {
    void this.replicaRead({
      query,
      answer: new UntilReady(),
      request: () => request,
      // ParseComplete, and the replica's own parameters.
      isOwn: (bytes, at) => '1S'.includes(typeAt(bytes, at)),
      fallBack: () => {
        this.awaited.push(...awaited);
        this.toPrimary(original);
        if (this.hasCancelled) void this.primary?.cancel();
      },
    });
  }

  private effectOf(sql: string, isCut: boolean): Effect {
    return this.route?.isPinned === false && !isCut ? effectOf(sql, 'postgres') : 'write';
  }

  private goesAway(effect: Effect, sql: string, isWhole: boolean): boolean {
    if (effect === 'setting') this.statements.keepHome();
    const inTransaction = !isWhole || !this.isIdle || this.inTransaction;
    return this.route?.takes(effect, sql, inTransaction) ?? false;
  }

  private queryOf(sql: string, isCut: boolean): Query {
    return { sql, isCut, database: this.database, startedAt: performance.now(), values: undefined };
  }
}
