import { randomInt } from 'node:crypto';
import type { Socket } from 'node:net';
import { textAt, type Verdict } from '../framer.js';
import type { DatabaseProxy } from '../proxy.js';
import { type PoolFailure, Session } from '../session.js';
import type { PostgresBackend } from './backend.js';
import * as wire from './messages.js';
import { fatal, HEADER, message } from './messages.js';
import { MECHANISM, type Scram } from './scram.js';

const ENCRYPTION_REQUESTS = [80_877_103, 80_877_104];
const [AUTHENTICATED, SASL, SASL_CONTINUE, SASL_FINAL] = [0, 10, 11, 12];
const STATES = { exhausted: '53300', unreachable: '57P03', malformed: '08P01' };

export function keyOf(parameters: Map<string, string>): string {
  return JSON.stringify(Object.fromEntries(parameters));
}

/** A session as far as its login, or a request to cancel another's query. */
export abstract class OpeningSession extends Session<PostgresBackend> {
  protected database = '';
  private parameters: Map<string, string> | undefined;
  private user = '';
  private exchange: ReturnType<Scram['begin']> | undefined;
  /** Not the backend's, with which a client could cancel the queries of those after it. */
  private readonly secret = randomInt(2 ** 31);

  constructor(
    proxy: DatabaseProxy<PostgresBackend>,
    client: Socket,
    private readonly scram: Scram,
  ) {
    super(proxy, client, wire.startupFraming);
    this.awaitLogin();
  }

  protected logIn(bytes: Buffer, size: number): Verdict {
    if (!this.parameters) this.onStartup(bytes);
    else if (wire.typeAt(bytes, 0) !== 'p' || size > bytes.length) throw new Error('a password was expected');
    else if (this.exchange) this.onProof(this.exchange.finish(bytes.toString('utf8', HEADER)), this.parameters);
    else {
      const [mechanism, at] = textAt(bytes, HEADER);
      if (mechanism !== MECHANISM) throw new Error(`only ${MECHANISM} is offered`);
      this.exchange = this.scram.begin(bytes.toString('utf8', at + 4));
      this.client.write(message('R', SASL_CONTINUE, this.exchange.challenge));
    }
    return 'drop';
  }

  protected errorOf(failure: PoolFailure | 'malformed', text: string): Buffer {
    return fatal(STATES[failure], text);
  }

  /** All that a client asks for is in the backend's key. */
  protected async adopt(): Promise<void> {}

  private onStartup(bytes: Buffer): void {
    const version = bytes.readInt32BE(4);
    if (ENCRYPTION_REQUESTS.includes(version)) return void this.client.write('N');
    if (version === wire.CANCEL_REQUEST) {
      this.onCancel(bytes.readInt32BE(8), bytes.readInt32BE(12));
      return;
    }
    if (version >> 16 !== 3) {
      this.close(fatal('0A000', 'unsupported frontend protocol: ephpm speaks 3.0'));
      return;
    }
    const parameters = wire.parametersOf(bytes);
    if (parameters.has('replication')) {
      this.close(fatal('0A000', 'ephpm does not pass replication on'));
      return;
    }
    const unknown = [...parameters.keys()].filter((name) => name.startsWith('_pq_.'));
    if (version !== 3 << 16 || unknown.length > 0)
      this.client.write(message('v', 3 << 16, unknown.length, ...unknown.map((name) => `${name}\0`)));
    this.user = parameters.get('user') ?? '';
    this.database = parameters.get('database') || this.user;
    for (const name of [...unknown, 'user']) parameters.delete(name);
    this.parameters = parameters.set('database', this.database);
    this.framer.framing = wire.framing;
    this.client.write(message('R', SASL, `${MECHANISM}\0\0`));
  }

  private onProof(signature: string | undefined, parameters: Map<string, string>): void {
    if (!signature || this.user !== this.proxy.settings.credentials.user) {
      this.refuseLogin(fatal('28P01', `password authentication failed for user "${this.user.slice(0, 80)}"`));
      return;
    }
    const key = keyOf(parameters);
    this.onLogin();
    this.takePrimary(key, ({ isSpoiled, parameterStatus, pid }) => {
      if (!isSpoiled) this.proxy.expect(key);
      this.wasUsed = true;
      const welcome = [message('R', SASL_FINAL, signature), message('R', AUTHENTICATED), parameterStatus];
      this.client.write(Buffer.concat([...welcome, message('K', pid, this.secret), message('Z', 'I')]));
    });
  }

  private onCancel(pid: number, secret: number): void {
    const isMeant = (one: OpeningSession): boolean => one.primary?.pid === pid && one.secret === secret;
    const owner = ([...this.proxy.sessions] as OpeningSession[]).find(isMeant);
    const backend = owner?.isAway ? owner.route?.backend : owner?.primary;
    if (owner) owner.hasCancelled = true;
    this.isHeld = true;
    // A client takes the closing as the sign that it has been done.
    void Promise.resolve(backend?.cancel()).then(() => this.close());
  }
}
