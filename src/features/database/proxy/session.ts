import type { Socket } from 'node:net';
import { errorMessage } from '../../../base/errors.js';
import type { ProxyOptions } from '../settings.js';
import type { Credentials } from '../target.js';
import { type Answer, type Backend, type Borrower, closeSoon, Refusal } from './backend.js';
import { EMPTY, Framer, type Framing, type Verdict } from './framer.js';
import { KeepAlive } from './keep-alive.js';
import { CLIENT_LOOK_BYTES, HELD_ANSWER_BYTES, LOGIN_TIMEOUT_MS } from './limits.js';
import { Exhausted } from './pool.js';
import type { Query, QueryStats } from './query-stats.js';
import type { Route } from './route.js';
import type { Server } from './server.js';
import type { Kind } from './statement.js';
import { affectsAll, lasts } from './statement.js';
import type { DatabaseStatus } from './types.js';

/** What a session needs of the proxy. */
export interface SessionHost<B extends Backend> {
  readonly kind: Kind;
  readonly primary: Server<B>;
  readonly queryStats: QueryStats;
  readonly sessions: Set<Session<B>>;
  readonly counts: Pick<DatabaseStatus, 'sessions' | 'refused'>;
  readonly options: ProxyOptions;
  readonly settings: { credentials: Credentials };
  newRoute(): Route<B> | undefined;
  expect(key: string): void;
  drain(): number;
  warnOfExhaustion(): void;
}

export type PoolFailure = 'exhausted' | 'unreachable';

/** A read that goes to a replica. */
export interface ReplicaRead<B> {
  query: Query;
  answer: Answer;
  /** What to send it. */
  request(backend: B): Buffer | Promise<Buffer>;
  /** Whether a message of the answer is the proxy's own. */
  isOwn?(bytes: Buffer, at: number): boolean;
  /** Asks the primary after all. */
  fallBack(): void;
}

/** One client, and the backend that it keeps. What is the same in both protocols. */
export abstract class Session<B extends Backend> {
  protected primary: B | undefined;
  protected readonly framer: Framer;
  /** If reads are split. */
  protected readonly route: Route<B> | undefined;
  /** The client's messages wait while the proxy is at work for it. */
  protected isHeld = false;
  protected isAway = false;
  /** It has said goodbye. */
  protected isLeaving = false;
  protected isClosed = false;
  protected wasUsed = false;
  /** It has asked for its read to be cancelled, which therefore must not be repeated. */
  protected hasCancelled = false;
  private affectsAll = false;
  /** Once what it has changed for all is committed. */
  private isDrainDue = false;
  private keepAlive: KeepAlive | undefined;
  private loginTimer: NodeJS.Timeout | undefined;
  private stopWaiting: (() => void) | undefined;

  constructor(
    protected readonly proxy: SessionHost<B>,
    protected readonly client: Socket,
    framing: Framing,
  ) {
    this.route = proxy.newRoute();
    this.framer = new Framer(framing, CLIENT_LOOK_BYTES, {
      visit: (bytes, at, end, size) =>
        this.isHeld || this.isAway || this.isLeaving || this.isClosed ? 'wait' : this.fromClient(bytes, at, end, size),
      pass: (bytes) => this.toPrimary(bytes),
    });
    proxy.sessions.add(this);
    const close = (): void => this.close();
    client.on('data', (chunk: Buffer) => this.read(chunk)).on('drain', () => this.throttle());
    client.on('end', close).on('error', close);
  }

  /** Throws if it is malformed. */
  protected abstract fromClient(bytes: Buffer, at: number, end: number, size: number): Verdict;
  protected abstract fromPrimary(bytes: Buffer, at: number, end: number, size: number): void;
  /** Whether the primary has answered all that it was sent. */
  protected abstract get isIdle(): boolean;
  protected abstract get inTransaction(): boolean;
  protected abstract errorOf(failure: PoolFailure | 'malformed', message: string): Buffer;
  /** Makes a backend from the pool as this client has asked for it. */
  protected abstract adopt(backend: B): Promise<unknown>;

  close(last?: Buffer): void {
    const { primary, proxy, framer } = this;
    if (this.isClosed) return;
    this.isClosed = true;
    clearTimeout(this.loginTimer);
    this.stopWaiting?.();
    if (last) this.client.write(last);
    closeSoon(this.client);
    this.route?.leave(this.isAway);
    if (this.affectsAll) proxy.drain();
    // What a client has sent before it left is carried out, as it would be without a proxy.
    const unsent = framer.isWaiting && this.wasUsed && !this.isLeaving && !last ? framer.takeHeld() : EMPTY;
    void this.keepAlive?.stop();
    const isClean =
      this.isIdle && !this.keepAlive?.ping && framer.isAtBoundary && primary?.isAtBoundary && unsent.length === 0;
    if (primary && isClean && !(this.isHeld && this.wasUsed)) proxy.primary.pool.give(primary, this.wasUsed);
    else primary?.close(unsent);
    proxy.sessions.delete(this);
  }

  protected refusalOf({ bytes }: Refusal): Buffer {
    return bytes;
  }

  protected awaitLogin(): void {
    this.loginTimer = setTimeout(() => this.close(), LOGIN_TIMEOUT_MS);
  }

  protected onLogin(): void {
    clearTimeout(this.loginTimer);
    this.proxy.counts.sessions++;
  }

  protected refuseLogin(error: Buffer): void {
    this.proxy.counts.refused.login++;
    this.close(error);
  }

  /** Without a backend, the session ends with an error. */
  protected takePrimary(key: string, then: (backend: B) => void): void {
    this.isHeld = true;
    this.stopWaiting = this.proxy.primary.pool.take(key, this.proxy.options.pool_timeout, (outcome) => {
      if (outcome instanceof Error) return this.fail(outcome);
      this.primary = outcome;
      this.isHeld = false;
      this.borrow(outcome);
      then(outcome);
      if (this.framer.isWaiting) queueMicrotask(() => this.read());
    });
  }

  /** For work that talks to the primary. If that fails, the session ends. */
  protected hold(work: Promise<unknown>, then: () => void): void {
    this.isHeld = true;
    work.then(
      () => {
        if (this.isClosed || !this.primary) return;
        this.isHeld = false;
        this.borrow(this.primary);
        then();
        this.read();
      },
      (error) => this.fail(error),
    );
  }

  protected toPrimary(bytes: Buffer): void {
    if (!this.isClosed) this.primary?.socket.write(bytes);
  }

  /** Call it for each text that goes to the primary. */
  protected note(sql: string, isCut: boolean): void {
    if (isCut || lasts(sql, this.proxy.kind)) (this.primary as B).isSpoiled = true;
    if (!affectsAll(sql, this.proxy.kind)) return;
    this.affectsAll = true;
    this.proxy.drain();
  }

  protected record(query: Query, failed: boolean, server = this.proxy.primary): void {
    server.queries++;
    this.isDrainDue ||= this.affectsAll && affectsAll(query.sql, this.proxy.kind);
    this.proxy.queryStats.add(query, failed, server.address);
  }

  protected async replicaRead({ query, answer, request, isOwn, fallBack }: ReplicaRead<B>): Promise<void> {
    const route = this.route as Route<B>;
    let [held, size]: [Buffer[] | undefined, number] = [[], 0];
    const release = (): void => {
      if (held) this.client.write(Buffer.concat(held));
      held = undefined;
    };
    this.isAway = true;
    this.hasCancelled = false;
    this.keepAlive ??= new KeepAlive(this.primary as B, () => this.close());
    const { keepAlive } = this;
    keepAlive.start();
    try {
      const backend = await route.ready((this.primary as B).key, (one) => this.adopt(one));
      const bytes = await request(backend);
      await new Promise<void>((resolve, reject) => {
        if (backend.isClosed || this.hasCancelled) return reject(new Error('it cannot be asked'));
        backend.borrower = {
          visit(bytes, at, end, size) {
            answer.step(bytes, at, end, size);
            return isOwn?.(bytes, at) ? 'drop' : 'pass';
          },
          pass: (bytes) => {
            size += bytes.length;
            if (size > HELD_ANSWER_BYTES) release();
            if (held) held.push(bytes);
            else this.client.write(bytes);
          },
          settle: () => {
            this.throttle();
            if (!answer.isDone || !backend.isAtBoundary) return;
            backend.borrower = undefined;
            resolve();
          },
          onLost: reject,
        };
        backend.socket.write(bytes);
      });
      await keepAlive.stop();
      if (answer.hasFailed && held && !this.hasCancelled) throw new Error('the primary may do better');
      if (this.isClosed) return;
      release();
      route.wasAway = true;
      this.record(query, answer.hasFailed, route.server);
    } catch {
      await keepAlive.stop();
      if (!held) this.close();
      if (this.isClosed) return;
      route.leave(!answer.isDone);
      fallBack();
    }
    this.isAway = false;
    this.read();
  }

  private fail(error: Error): void {
    if (this.isClosed) return;
    const failure = error instanceof Exhausted ? 'exhausted' : 'unreachable';
    const { kind, primary, counts } = this.proxy;
    if (error instanceof Refusal) {
      this.close(this.refusalOf(error));
      return;
    }
    counts.refused[failure]++;
    if (failure === 'exhausted') this.proxy.warnOfExhaustion();
    const message =
      failure === 'exhausted'
        ? `ephpm: ${error.message}. See db.${kind}.max_connections.`
        : `ephpm cannot reach the database at ${primary.address}: ${error.message}`;
    this.close(this.errorOf(failure, message));
  }

  private borrow(backend: B): void {
    const borrower: Borrower = {
      visit: (bytes, at, end, size) => {
        this.fromPrimary(bytes, at, end, size);
        return 'pass';
      },
      pass: (bytes) => this.client.write(bytes),
      settle: () => this.read(),
      // The client finds its connection closed, as it would without a proxy.
      onLost: () => this.close(),
    };
    backend.borrower = borrower;
  }

  /** With no chunk, it goes on with the messages that have waited. */
  private read(chunk?: Buffer): void {
    if (this.isClosed) return;
    try {
      if (chunk) this.framer.push(chunk);
      else this.framer.resume();
    } catch (error) {
      // It may lack the end of an earlier message.
      if (this.primary && this.wasUsed) this.primary.isSpoiled = true;
      this.close(this.errorOf('malformed', `ephpm cannot read the client's message: ${errorMessage(error)}`));
    }
    if (this.isDrainDue && this.isIdle && !this.inTransaction) {
      this.isDrainDue = false;
      this.proxy.drain();
    }
    if (this.isLeaving) this.close();
    this.throttle();
  }

  /** Neither side is read faster than the other takes it. */
  private throttle(): void {
    if (this.isClosed) return;
    const { client, primary, framer } = this;
    const isBacklogged = framer.isWaiting && framer.heldBytes > CLIENT_LOOK_BYTES;
    flow(client, !primary?.socket.writableNeedDrain && !isBacklogged && !(this.ownAnswers > CLIENT_LOOK_BYTES));
    flow(primary?.socket, !client.writableNeedDrain);
    flow(this.route?.backend?.socket, !client.writableNeedDrain);
  }

  /** An idle primary is not what fills the client's socket. */
  private get ownAnswers(): number {
    return this.isIdle ? this.client.writableLength : 0;
  }
}

function flow(socket: Socket | undefined, mayFlow: boolean): void {
  if (socket?.readableFlowing === mayFlow) return;
  if (mayFlow) socket?.resume();
  else socket?.pause();
}
