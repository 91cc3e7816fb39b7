import type { Verdict } from '../framer.js';
import { PreparedStatements, UNKNOWN } from '../prepared.js';
import type { Query } from '../query-stats.js';
import { type Effect, effectOf } from '../statement.js';
import type { MysqlBackend } from './backend.js';
import { CURSOR_AT, ID_AT, noteTypes, type Statement, valuesOf, withTypes } from './execute.js';
import { OpeningSession } from './opening.js';
import { COM, errorPacket, FULL_PACKET, HEADER, packet, STATUS } from './packets.js';
import { Response } from './response.js';

/** These are passed on, and change nothing that the proxy follows. */
const PLAIN = new Set(
  (['FIELD_LIST', 'REFRESH', 'SHUTDOWN', 'STATISTICS', 'PROCESS_INFO', 'DEBUG', 'PING', 'FETCH'] as const).map(
    (name) => COM[name],
  ),
);
const USE_OR_KILL = /^\s*(?:use\s+`?([^`;\s]+)`?|(kill\s+(?:query\s+|connection\s+)?)(\d+))[\s;]*$/i;

/** A client that is logged in. It has one command under way at a time. */
export class MysqlSession extends OpeningSession {
  private awaited: { response: Response; query?: Query | undefined; onSuccess?: (() => void) | undefined } | undefined;
  private statements = new PreparedStatements<number, Statement>();
  private database = '';
  private isContinued = false;
  private isUploading = false;

  protected get isIdle(): boolean {
    return !this.awaited && !this.isContinued && !this.isUploading;
  }

  protected get inTransaction(): boolean {
    return (this.status & (STATUS.IN_TRANSACTION | STATUS.AUTOCOMMIT)) !== STATUS.AUTOCOMMIT;
  }

  protected onAdmitted(): void {
    this.statements = new PreparedStatements();
    this.database = Buffer.from(this.loginOptions.database, 'latin1').toString();
  }

  protected fromClient(bytes: Buffer, at: number, end: number, size: number): Verdict {
    if (!this.isLoggedIn) return this.logIn(bytes.subarray(at, end), size);
    const wasContinued = this.isContinued;
    if (this.awaited && !wasContinued && !this.isUploading) return 'wait';
    this.isContinued = size === FULL_PACKET;
    if (wasContinued) return 'pass';
    if (!this.isUploading) return this.onCommand(bytes.subarray(at, end), size);
    this.isUploading = size > HEADER;
    return 'pass';
  }

  protected fromPrimary(bytes: Buffer, at: number, end: number, size: number): void {
    const { awaited } = this;
    if (!awaited) {
      // Its last words, such as that it has been killed.
      (this.primary as MysqlBackend).isSpoiled = true;
      return;
    }
    const { response, query, onSuccess } = awaited;
    response.step(bytes, at, end, size);
    this.isUploading ||= response.wantsFile;
    response.wantsFile = false;
    if (!response.isDone) return;
    this.awaited = undefined;
    this.status = response.status ?? this.status;
    if (query) this.record(query, response.hasFailed);
    if (response.hasFailed) this.route?.leave(false);
    else onSuccess?.();
  }

  private onCommand(bytes: Buffer, size: number): Verdict {
    const [code = 0, isCut] = [bytes[HEADER], size > bytes.length];
    const statementOf = (): Statement | undefined => this.statements.get(bytes.readUInt32LE(ID_AT));
    switch (code) {
      case COM.QUERY:
        return this.onQuery(bytes, isCut);
      case COM.PREPARE:
        return this.onPrepare(bytes.toString('utf8', HEADER + 1), isCut);
      case COM.EXECUTE:
        return this.onExecute(statementOf() ?? { ...UNKNOWN, parameters: 0 }, bytes, isCut);
      case COM.CLOSE:
        return this.onClose(bytes);
      case COM.LONG_DATA:
      case COM.RESET_STATEMENT:
        Object.assign(statementOf() ?? {}, { hasLongData: code === COM.LONG_DATA });
        return code === COM.LONG_DATA ? 'pass' : this.expect(code);
      case COM.INIT_DB:
        return this.onUse(bytes.toString('utf8', HEADER + 1));
      case COM.SET_OPTION:
        return this.expect(code, undefined, () => {
          this.loginOptions.multiStatements = (this.primary as MysqlBackend).loginOptions.multiStatements =
            bytes[HEADER + 1] === 0;
        });
      case COM.PROCESS_KILL: {
        const copy = Buffer.from(bytes);
        copy.writeUInt32LE(this.realId(bytes.readUInt32LE(ID_AT)), ID_AT);
        return this.sendInstead(copy, code);
      }
      case COM.RESET_CONNECTION:
        this.route?.leave(false);
        return this.expect(code, undefined, () => {
          this.statements = new PreparedStatements();
        });
      case COM.CHANGE_USER:
        this.route?.leave(false);
        return this.logIn(bytes, size);
      case COM.QUIT:
        this.isLeaving = true;
        return 'drop';
      default:
        if (PLAIN.has(code)) return this.expect(code);
        if (isCut) throw new Error('the command is unknown');
        this.client.write(errorPacket(1, 1047, '08S01', 'Unknown command'));
        return 'drop';
    }
  }

  private onQuery(bytes: Buffer, isCut: boolean): Verdict {
    const query = this.queryOf(bytes.toString('utf8', HEADER + 1), isCut);
    const [, database, kill, id] = (!isCut && USE_OR_KILL.exec(query.sql)) || [];
    if (!this.goesAway(this.effectOf(query.sql, isCut), query.sql)) {
      this.note(query.sql, isCut);
      if (kill) return this.sendInstead(packet(0, [COM.QUERY], `${kill}${this.realId(Number(id))}`), COM.QUERY, query);
      return this.expect(COM.QUERY, query, database ? () => Object.assign(this, { database }) : undefined);
    }
    return this.readAway(bytes, query, () => bytes);
  }

  private onUse(database: string): Verdict {
    const sql = `USE \`${database.replaceAll('`', '``')}\``;
    this.goesAway(this.effectOf(sql, false), sql);
    return this.expect(COM.INIT_DB, undefined, () => {
      this.database = database;
    });
  }

  private onPrepare(sql: string, isCut: boolean): Verdict {
    const response = new Response(COM.PREPARE);
    const effect = this.effectOf(sql, isCut);
    this.note(sql, isCut);
    const onSuccess = (): void => {
      const { id, parameters } = response;
      const isFixed = effect !== 'setting' || parameters === 0;
      this.statements.set(id, { sql, isCut, parameters, effect: isFixed ? effect : 'write' });
    };
    this.awaited = { response, onSuccess };
    return 'pass';
  }

  private onExecute(statement: Statement, bytes: Buffer, isCut: boolean): Verdict {
    const { sql, effect, hasLongData, replicaId } = statement;
    const query = this.queryOf(sql, statement.isCut);
    const hasCursor = bytes.readUInt8(CURSOR_AT) !== 0;
    noteTypes(statement, bytes);
    statement.hasLongData = false;
    const asItIs = { ...statement };
    query.values = () => (isCut || hasLongData ? undefined : valuesOf(asItIs, bytes));
    const isTied = effect !== 'write' && effect !== 'setting' && (isCut || hasLongData || hasCursor);
    if (!this.goesAway(isTied ? 'local' : effect, sql)) {
      this.awaited = { response: new Response(COM.EXECUTE, hasCursor), query };
      if (replicaId === undefined) return 'pass';
      this.framer.flush();
      this.toPrimary(withTypes(statement, bytes));
      return 'drop';
    }
    return this.readAway(withTypes(statement, bytes), query, async (backend) => {
      statement.replicaId ??= (await backend.command(COM.PREPARE, Buffer.from(sql))).id;
      const request = withTypes(statement, bytes);
      request.writeUInt32LE(statement.replicaId, ID_AT);
      return request;
    });
  }

  private onClose(bytes: Buffer): Verdict {
    const id = bytes.readUInt32LE(ID_AT);
    const replicaId = this.statements.get(id)?.replicaId;
    this.statements.delete(id);
    if (replicaId === undefined) return 'pass';
    const request = packet(0, [COM.CLOSE, 0, 0, 0, 0]);
    request.writeUInt32LE(replicaId, ID_AT);
    this.route?.backend?.socket.write(request);
    return 'pass';
  }

  private readAway(bytes: Buffer, query: Query, request: (backend: MysqlBackend) => Buffer | Promise<Buffer>): Verdict {
    const code = bytes.readUInt8(HEADER);
    const fallBack = (): void => {
      this.expect(code, query);
      this.toPrimary(bytes);
    };
    void this.replicaRead({ query, answer: new Response(code), request, fallBack });
    return 'drop';
  }

  private effectOf(sql: string, isCut: boolean): Effect {
    // A text that is not UTF-8 could not be prepared again from what is kept of it.
    return this.route?.isPinned === false && !isCut && !sql.includes('\ufffd') ? effectOf(sql, 'mysql') : 'write';
  }

  private goesAway(effect: Effect, sql: string): boolean {
    if (effect === 'setting') this.statements.keepHome();
    return this.route?.takes(effect, sql, this.inTransaction) ?? false;
  }

  private queryOf(sql: string, isCut: boolean): Query {
    const isVerbatim = (this.status & STATUS.NO_BACKSLASH_ESCAPES) !== 0;
    return { sql, isCut, isVerbatim, database: this.database, startedAt: performance.now(), values: undefined };
  }

  private expect(code: number, query?: Query, onSuccess?: () => void): Verdict {
    this.awaited = { response: new Response(code), query, onSuccess };
    return 'pass';
  }

  private sendInstead(bytes: Buffer, code: number, query?: Query): Verdict {
    this.expect(code, query);
    this.framer.flush();
    this.toPrimary(bytes);
    return 'drop';
  }

  private realId(id: number): number {
    const owner = [...this.proxy.sessions].find((one) => (one as MysqlSession).greetedId === id);
    return (owner as MysqlSession | undefined)?.primary?.greeting.id ?? id;
  }
}
