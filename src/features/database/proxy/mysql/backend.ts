import { once } from 'node:events';
import { connect } from 'node:net';
import { connect as connectTls } from 'node:tls';
import mysql, { type Connection } from 'mysql2';
import type { Target } from '../../target.js';
import { type Answer, Backend, Refusal } from '../backend.js';
import { tlsOptions } from '../driver.js';
import { EMPTY, textAt } from '../framer.js';
import { connectBySslMode, TransportFailure } from '../ssl-mode.js';
import * as wire from './packets.js';
import { CLIENT, COM, HEADER, packet } from './packets.js';
import { Response } from './response.js';

/** What a client asks for at login, and a backend can be changed to. The database is bytes. */
export interface LoginOptions {
  database: string;
  collation: number;
  multiStatements: boolean;
}

/** A reset undoes what it has done, and does not run it again. */
const HAS_INIT_CONNECT = "@@init_connect <> ''";
const HAS_ROLE = 'CURRENT_ROLE() IS NOT NULL';
const MAX_PACKET = 1 << 30;
const PLUGINS = new Map([
  [wire.NATIVE_PASSWORD, mysql.authPlugins.mysql_native_password({})],
  ['caching_sha2_password', mysql.authPlugins.caching_sha2_password({})],
]);

/** Calls `onPacket` with each, until it returns true. */
function until(onPacket: (bytes: Buffer) => boolean): Answer {
  const answer = {
    isDone: false,
    hasFailed: false,
    step(bytes: Buffer, at: number, end: number): void {
      answer.isDone = onPacket(bytes.subarray(at, end));
    },
  };
  return answer;
}

export class MysqlBackend extends Backend {
  /** As it is while idle. */
  loginOptions: LoginOptions = { database: '', collation: 0, multiStatements: false };
  /** The server's flags after the latest login. */
  status = 0;
  greeting!: wire.Greeting;
  /** Its first login has done what no later one does. */
  isSingleUse = false;
  protected readonly goodbye = packet(0, [COM.QUIT]);
  private challenge = { plugin: wire.NATIVE_PASSWORD, scramble: EMPTY };
  private isEncrypted = false;
  private signOfState = HAS_INIT_CONNECT;

  private constructor(
    private readonly target: Target,
    key: string,
  ) {
    const { socket: path, host, port } = target;
    const options = { host, port, noDelay: true, keepAlive: true, keepAliveInitialDelay: 10_000 };
    super(path ? connect(path) : connect(options), wire.framing, key);
  }

  /** `key` is the client's flags; and for one that must not log in twice, a colon and its collation. */
  static open(target: Target, key: string, signal: AbortSignal): Promise<MysqlBackend> {
    return connectBySslMode(target, (tls) => MysqlBackend.attempt(target, key, tls, signal));
  }

  private static async attempt(target: Target, key: string, tls: boolean, signal: AbortSignal): Promise<MysqlBackend> {
    signal.throwIfAborted();
    const backend = new MysqlBackend(target, key);
    const abort = (): void => backend.destroy(signal.reason);
    signal.addEventListener('abort', abort);
    try {
      await backend.logIn(tls, signal);
      return backend;
    } catch (error) {
      backend.destroy(error as Error);
      throw error;
    } finally {
      signal.removeEventListener('abort', abort);
    }
  }

  /** COM_RESET_CONNECTION would keep the database. */
  async reset(): Promise<void> {
    await this.changeUser(this.loginOptions.database, this.loginOptions.collation);
    // This also clears FOUND_ROWS(), which MariaDB keeps.
    if (await this.holds(this.signOfState)) throw new Error('its reset was not enough');
  }

  ping(): Promise<unknown> {
    return this.command(COM.PING);
  }

  run(sql: string): Promise<Response> {
    return this.command(COM.QUERY, Buffer.from(sql));
  }

  /** Rejects with a Refusal if the server answers with an error. */
  async command(code: number, body: Buffer | string | number[] = ''): Promise<Response> {
    const response = await this.talk(packet(0, [code], body), new Response(code));
    if (response.error) throw wire.refusalOf(response.error);
    return response;
  }

  has({ database, collation, multiStatements }: LoginOptions): boolean {
    const { loginOptions } = this;
    return (
      database === loginOptions.database &&
      collation === loginOptions.collation &&
      multiStatements === loginOptions.multiStatements
    );
  }

  /** Unless `afresh`, it must be as a reset leaves it. */
  async adopt({ database, collation, multiStatements }: LoginOptions, afresh = false): Promise<void> {
    const { loginOptions } = this;
    // The database is chosen apart, since a server answers a failed COM_CHANGE_USER after a second's pause.
    if (afresh || collation !== loginOptions.collation || (loginOptions.database && !database))
      await this.changeUser('', collation);
    if (database !== loginOptions.database) await this.command(COM.INIT_DB, database);
    loginOptions.database = database;
    if (multiStatements !== loginOptions.multiStatements)
      await this.command(COM.SET_OPTION, [multiStatements ? 0 : 1, 0]);
    loginOptions.multiStatements = multiStatements;
  }

  private async logIn(tls: boolean, signal: AbortSignal): Promise<void> {
    const { target } = this;
    let first = EMPTY;
    await this.talk(
      EMPTY,
      until((bytes) => {
        first = bytes;
        return true;
      }),
    );
    const greeting = wire.readGreeting(first);
    this.greeting = greeting;
    this.challenge = { ...greeting, ...(!PLUGINS.has(greeting.plugin) && { plugin: wire.NATIVE_PASSWORD }) };
    this.isEncrypted = tls && (greeting.flags & CLIENT.SSL) !== 0;
    // With prefer it goes on here, since a server counts each connection that is dropped before its login.
    if (tls && !this.isEncrypted && target.sslmode !== 'prefer') throw new TransportFailure('offer');
    const [flags = 0, collation = greeting.collation] = this.key.split(':').map(Number);
    this.loginOptions.collation = collation;
    const wanted = flags | wire.BASIC_FLAGS | CLIENT.MYSQL | (this.isEncrypted ? CLIENT.SSL : 0);
    const start = Buffer.alloc(32);
    start.set([...wire.int32(wanted & greeting.flags), ...wire.int32(MAX_PACKET), collation]);
    if (this.isEncrypted) {
      this.socket.removeAllListeners('data').write(packet(1, start));
      this.listenTo(connectTls({ ...tlsOptions(target), socket: this.socket }));
      await once(this.socket, 'secureConnect', { signal }).catch((error) => {
        throw new TransportFailure('handshake', error);
      });
    }
    await this.authenticate((who) => packet(this.isEncrypted ? 2 : 1, start, who, `${this.challenge.plugin}\0`)).catch(
      (error) => {
        const errorNumber = error instanceof Refusal && error.bytes.readUInt16LE(HEADER + 1);
        throw !tls && wire.mayNeedTls(errorNumber) ? new TransportFailure('rule', error) : error;
      },
    );
    // MariaDB's reset keeps the role, unless the user has a default one.
    if (greeting.version.includes('MariaDB') && !(await this.holds(HAS_ROLE))) this.signOfState += ` OR ${HAS_ROLE}`;
    this.isSpoiled = this.isSingleUse = (await this.holds(HAS_INIT_CONNECT)) || (flags & wire.ONCE_FLAGS) !== 0;
  }

  private async holds(condition: string): Promise<boolean> {
    return (await this.run(`SELECT 1 FROM DUAL WHERE ${condition}`)).rows > 0;
  }

  private async changeUser(database: string, collation: number): Promise<void> {
    const rest = [`${database}\0`, wire.int16(collation), `${this.challenge.plugin}\0`];
    await this.authenticate((who) => packet(0, [COM.CHANGE_USER], who, ...rest));
    Object.assign(this.loginOptions, { database, collation });
  }

  private async authenticate(request: (userAndToken: Buffer) => Buffer): Promise<void> {
    const { user, password, socket } = this.target;
    // The server's key is taken on trust, as mysqlnd takes it. Only sslmode can prove who answers.
    const config = { password, ssl: this.isEncrypted, socketPath: socket, allowPublicKeyRetrieval: true };
    const start = (): ((data: Buffer) => unknown) => {
      const plugin = PLUGINS.get(this.challenge.plugin);
      if (!plugin) throw new Error(`the user has a ${this.challenge.plugin} password, which the proxy cannot use`);
      return plugin({ connection: { config } as unknown as Connection, command: '' });
    };
    let respond = start();
    let last = EMPTY;
    const onPacket = (bytes: Buffer): boolean => {
      let data = bytes.subarray(HEADER + 1);
      last = bytes;
      if (bytes[HEADER] === wire.OK || bytes[HEADER] === wire.ERR) return true;
      if (bytes[HEADER] === wire.EOF) {
        const [plugin, at] = textAt(data, 0);
        data = Buffer.from(data.subarray(at, at + 20));
        this.challenge = { plugin, scramble: data };
        respond = start();
      } else if (bytes[HEADER] !== wire.MORE_DATA) throw new Error('it has sent a packet out of turn');
      const reply = respond(data) as Buffer | null;
      if (reply) this.socket.write(packet(bytes.readUInt8(3) + 1, reply));
      return false;
    };
    const token = respond(this.challenge.scramble) as Buffer;
    await this.talk(
      request(Buffer.concat([Buffer.from(`${user}\0`), Buffer.of(token.length), token])),
      until(onPacket),
    );
    if (last[HEADER] === wire.ERR) throw wire.refusalOf(last);
    this.status = last.readUInt16LE(HEADER + 3);
  }
}
