import { connect, type Socket } from 'node:net';
import pg from 'pg';
import type { Target } from '../../target.js';
import { Backend, Refusal } from '../backend.js';
import { textAt, type Verdict } from '../framer.js';
import { CONNECT_TIMEOUT_MS } from '../limits.js';
import { openClient } from './driver.js';
import { CANCEL_REQUEST, fatal, framing, HEADER, message, typeAt, UntilReady } from './messages.js';

const DISCARD = message('Q', 'DISCARD ALL\0');
const ROLL_BACK_AND_DISCARD = Buffer.concat([message('Q', 'ROLLBACK\0'), DISCARD]);

export class PostgresBackend extends Backend {
  /** Of the latest ReadyForQuery. */
  inTransaction = false;
  protected readonly goodbye = message('X');
  private status: Buffer | undefined;

  private constructor(
    socket: Socket,
    key: string,
    private readonly target: Target,
    readonly pid: number,
    private readonly secret: number,
    private readonly parameters: Map<string, Buffer>,
  ) {
    super(socket, framing, key);
  }

  /** `key` is the startup message's parameters, as JSON. pg logs in, and then its socket is taken from it. */
  static async open(target: Target, key: string): Promise<PostgresBackend> {
    const startup = JSON.parse(key) as Record<string, string>;
    const parameters = new Map<string, Buffer>();
    let [pid, secret] = [0, 0];
    const client = await openClient(target, startup, ({ connection }) => {
      // pg would add a client_encoding of its own.
      const pairs = Object.entries({ ...startup, user: target.user }).flatMap((pair) => `${pair.join('\0')}\0`);
      Object.assign(connection, { startup: () => connection.stream.write(message('', 3 << 16, ...pairs, '\0')) });
      connection.on('parameterStatus', ({ parameterName: name, parameterValue: value }) =>
        parameters.set(name, message('S', `${name}\0${value}\0`)),
      );
      connection.on('backendKeyData', ({ processID, secretKey }) => {
        [pid, secret] = [processID, secretKey];
      });
    }).catch((error) => {
      if (!(error instanceof pg.DatabaseError)) throw error;
      throw new Refusal(error.message, fatal(error.code ?? '08006', error.message, { D: error.detail, H: error.hint }));
    });
    const socket = (client.connection.stream as Socket).removeAllListeners('data');
    const backend = new PostgresBackend(socket, key, target, pid, secret, parameters);
    // An idle connection would keep another database from being dropped or copied.
    backend.isSpoiled = startup.database !== (target.database || target.user);
    return backend;
  }

  /** The ParameterStatus messages that a login is answered with. */
  get parameterStatus(): Buffer {
    this.status ??= Buffer.concat([...this.parameters.values()]);
    return this.status;
  }

  override visit(bytes: Buffer, at: number, end: number, size: number): Verdict {
    const type = typeAt(bytes, at);
    if (type === 'Z') this.inTransaction = typeAt(bytes, at + HEADER) !== 'I';
    else if (type === 'S') {
      const copy = Buffer.from(bytes.subarray(at, end));
      this.isSpoiled ||= copy.length < size;
      this.parameters.set(textAt(copy, HEADER)[0], copy);
      this.status = undefined;
    }
    return !this.borrower && (type === 'S' || type === 'N') ? 'pass' : super.visit(bytes, at, end, size);
  }

  reset(): Promise<void> {
    return this.inTransaction ? this.ask(ROLL_BACK_AND_DISCARD, 2) : this.ask(DISCARD);
  }

  ping(): Promise<void> {
    return this.ask(message('S'));
  }

  run(sql: string): Promise<void> {
    return this.ask(message('Q', `${sql}\0`));
  }

  /** Resolves once the server has acted on it. The signal may come late, so the backend serves no other client. */
  cancel(): Promise<unknown> {
    const { socket: path, port } = this.target;
    this.isSpoiled = true;
    // By address, since a name may stand for several servers.
    const socket = path ? connect(path) : connect(port, this.socket.remoteAddress);
    socket.setTimeout(CONNECT_TIMEOUT_MS, () => socket.destroy()).on('error', () => {});
    socket.resume().write(message('', CANCEL_REQUEST, this.pid, this.secret));
    return new Promise((resolve) => socket.on('close', resolve));
  }

  private async ask(request: Buffer, count = 1): Promise<void> {
    if ((await this.talk(request, new UntilReady(count))).hasFailed) throw new Error('it has answered with an error');
  }
}
