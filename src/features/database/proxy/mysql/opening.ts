import type { Socket } from 'node:net';
import type { Refusal } from '../backend.js';
import type { Verdict } from '../framer.js';
import type { DatabaseProxy } from '../proxy.js';
import { type PoolFailure, Session } from '../session.js';
import type { LoginOptions, MysqlBackend } from './backend.js';
import { type Authenticator, type Claim, readChangeUser, readLogin } from './login.js';
import * as wire from './packets.js';
import { CLIENT, HEADER } from './packets.js';

const OFFERED = wire.BASIC_FLAGS | wire.KEY_FLAGS | CLIENT.MYSQL | CLIENT.WITH_DB | CLIENT.MULTI_STATEMENTS;
const ERRORS = { exhausted: [1040, '08004'], unreachable: [1053, '08S01'], malformed: [1043, '08S01'] } as const;

/** A session as far as its login. The backend is taken first, since the greeting must have its id. */
export abstract class OpeningSession extends Session<MysqlBackend> {
  /** The id in the greeting. It is not the backend's if the client has asked for other flags than the last one. */
  greetedId = 0;
  protected isLoggedIn = false;
  protected status = 0;
  protected loginOptions: LoginOptions = { database: '', collation: 0, multiStatements: false };
  private readonly scramble: Buffer;
  private flags = 0;
  /** Of the next packet to the client, while it logs in. */
  private sequence = 0;
  /** That of a client that has been asked for another kind of token. */
  private claim: Claim | undefined;

  constructor(
    proxy: DatabaseProxy<MysqlBackend>,
    client: Socket,
    private readonly authenticator: Authenticator,
  ) {
    super(proxy, client, wire.framing);
    this.scramble = authenticator.scramble();
  }

  start(): void {
    this.takePrimary(this.proxy.primary.pool.usualKey, ({ greeting }) => {
      const own = { scramble: this.scramble, flags: greeting.flags & OFFERED, plugin: wire.NATIVE_PASSWORD };
      this.greetedId = greeting.id;
      this.client.write(wire.greetingPacket({ ...greeting, ...own }));
      this.awaitLogin();
    });
  }

  protected abstract onAdmitted(): void;

  /** For a client's packets until it is logged in, and for COM_CHANGE_USER. */
  protected logIn(bytes: Buffer, size: number): Verdict {
    const { claim, loginOptions } = this;
    this.sequence = bytes.readUInt8(3) + 1;
    this.claim = undefined;
    if (size > bytes.length) throw new Error('it is too long for a login');
    if (claim) this.check({ ...claim, token: bytes.subarray(HEADER), plugin: wire.NATIVE_PASSWORD });
    else if (this.isLoggedIn) {
      this.framer.flush();
      this.isLoggedIn = false;
      this.check(readChangeUser(bytes, this.flags, loginOptions.collation));
    } else {
      const login = readLogin(bytes);
      this.flags = login.flags;
      loginOptions.multiStatements = (login.flags & CLIENT.MULTI_STATEMENTS) !== 0;
      this.check(login);
    }
    return 'drop';
  }

  protected errorOf(failure: PoolFailure | 'malformed', message: string): Buffer {
    const [code, state] = ERRORS[failure];
    return wire.errorPacket(this.isLoggedIn ? 1 : this.sequence, code, state, message);
  }

  protected override refusalOf({ bytes }: Refusal): Buffer {
    return wire.errorAt(this.sequence, bytes);
  }

  protected adopt(backend: MysqlBackend): Promise<unknown> {
    return backend.adopt(this.loginOptions);
  }

  private check(claim: Claim): void {
    const { user, token, database, collation, plugin } = claim;
    if (plugin !== wire.NATIVE_PASSWORD) {
      this.claim = claim;
      this.client.write(wire.packet(this.sequence, [wire.EOF], `${wire.NATIVE_PASSWORD}\0`, this.scramble, '\0'));
    } else if (!this.authenticator.admits(claim, this.scramble)) {
      const message = `Access denied for user '${user.slice(0, 80)}'@'localhost' (using password: ${token.length > 0 ? 'YES' : 'NO'})`;
      this.refuseLogin(wire.errorPacket(this.sequence, 1045, '28000', message));
    } else {
      this.onLogin();
      Object.assign(this.loginOptions, { database, collation });
      this.prepare(this.primary as MysqlBackend);
    }
  }

  private prepare(backend: MysqlBackend): void {
    const flags = this.flags & wire.KEY_FLAGS;
    const isOnce = (flags & wire.ONCE_FLAGS) !== 0;
    const key = isOnce || backend.isSingleUse ? `${flags}:${this.loginOptions.collation}` : String(flags);
    if (!isOnce) this.proxy.expect(key);
    if (!this.wasUsed && backend.key !== key) {
      // The client has been told its id, which must not come to be another's.
      backend.close();
      this.primary = undefined;
      this.takePrimary(key, (other) => this.prepare(other));
    } else if (!this.wasUsed && backend.has(this.loginOptions)) this.admit(backend);
    else {
      const afresh = this.wasUsed;
      this.wasUsed = true;
      this.hold(backend.adopt(this.loginOptions, afresh), () => this.admit(backend));
    }
  }

  private admit({ status }: MysqlBackend): void {
    this.isLoggedIn = this.wasUsed = true;
    this.status = status;
    this.onAdmitted();
    this.client.write(wire.okPacket(this.sequence, status));
  }
}
