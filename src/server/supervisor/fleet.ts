import { errorMessage, UserError } from '../../base/errors.js';
import { isWatching } from '../../config/derived.js';
import { RELAY_TIMEOUT_MS } from '../../features/websocket/limits.js';
import type { Command, Outcome } from '../../features/websocket/operations.js';
import type { SocketHandle } from '../../http/connections/socket-handles.js';
import type { Answers, Question } from '../messages.js';
import { CrashBackoff } from './crash-backoff.js';
import type { Listener } from './listener.js';
import { type Ending, type MessageListener, ServingProcess } from './serving-process.js';
import type { Setup } from './setup.js';

/** A successor boots beside those it will replace; a member serves; a retiree finishes its requests. */
type Role = 'successor' | 'member' | 'retiree';

const BOOT_TIMEOUT_MS = 120_000;
const RETRY_REPLACEMENT_MS = 5000;
/** For each of server.processes. Past the first, a replacement that can wait does. Past the second, the oldest is killed. */
const FEW_RETIREES = 4;
const MAX_RETIREES = 16;

/** The serving processes: starting them, replacing them without a gap, and stopping them. */
export class Fleet {
  private readonly roles = new Map<ServingProcess, Role>();
  private readonly backoff = new CrashBackoff();
  private readonly timers = new Set<NodeJS.Timeout>();
  /** Connections that were handed over while no member could take them. */
  private readonly homeless: SocketHandle[] = [];
  private turn = 0;
  /** Replacements run one after another. */
  private queue: Promise<unknown> = Promise.resolve();
  private state: 'starting' | 'serving' | 'stopping' = 'starting';

  constructor(
    private setup: Setup,
    /** That of server.listen comes first. */
    private readonly listeners: Listener[],
  ) {}

  get pids(): number[] {
    return [...this.roles.keys()].flatMap(({ pid }) => pid ?? []);
  }

  /** Resolves, to what the processes run, when all have booted. Connections are accepted even before that. */
  start(): Promise<object> {
    return this.inTurn(async () => {
      const { config } = this.setup;
      const members = Array.from({ length: config.server.processes }, () =>
        this.spawn(this.setup, 'member', isWatching(config)),
      );
      for (const member of members) member.send({ type: 'accept' });
      const [summary = {}] = await Promise.all(members.map(({ booted }) => booted));
      if (this.state === 'starting') this.state = 'serving';
      return summary;
    });
  }

  /** If this rejects, the old processes are still serving. */
  reload(setup: Setup): Promise<object> {
    return this.inTurn(async () => {
      const { successors, summary } = await this.bootSuccessors(setup, setup.config.server.processes);
      this.setup = setup;
      this.cancelTimers();
      await this.swap(this.withRole('member'), successors, setup.config.server.shutdown_timeout);
      return summary;
    });
  }

  hold(): void {
    for (const one of this.roles.keys()) one.send({ type: 'hold' });
  }

  /** Resolves when every process will run fresh code for its next request. */
  async restart(keepDependencies = false): Promise<void> {
    await Promise.all([...this.roles.keys()].map((one) => one.ask({ type: 'restart', keepDependencies }, 'restarted')));
  }

  /** Resolves when every process has the certificates and challenges as they are now. */
  async shareCertificates(): Promise<void> {
    const state = this.setup.certificates?.state;
    if (!state) return;
    await Promise.all([...this.roles.keys()].map((one) => one.ask({ type: 'tls', state }, 'tls-updated')));
  }

  /** The answers of those that serve, or soon will. */
  async askAll<Q extends Question>(question: Q, timeoutMs: number): Promise<Answers[Q['about']][]> {
    const asked = [...this.withRole('member'), ...this.withRole('successor')];
    const answers = await Promise.all(asked.map((one) => one.question(question, timeoutMs)));
    return answers.filter((answer) => answer !== undefined);
  }

  /** `seen` is undefined for one that does not answer in time. */
  inspect(
    timeoutMs: number,
    withStacks: boolean,
  ): Promise<{ pid: number; draining: boolean; seen: Answers['inspection'] | undefined }[]> {
    const asked = [...this.withRole('member'), ...this.withRole('retiree')].map(async (one) => ({
      pid: one.pid ?? 0,
      draining: this.roles.get(one) === 'retiree',
      seen: await one.question({ about: 'inspection', withStacks }, timeoutMs),
    }));
    return Promise.all(asked);
  }

  /** Has a WebSocket command carried out by each process that can have connections, on every node. */
  async relay(command: Command, except?: ServingProcess): Promise<Outcome[]> {
    const here = await this.relayHere(command, except);
    const isDone = 'id' in command && here.some(({ count }) => count > 0);
    return isDone ? here : [...here, ...((await this.setup.cluster?.ask(command)) ?? [])];
  }

  async relayHere(command: Command, except?: ServingProcess): Promise<Outcome[]> {
    const asked = this.withRole('member').filter((one) => one !== except);
    const answers = await Promise.all(
      asked.map((one) => one.question({ about: 'websocket', command }, RELAY_TIMEOUT_MS)),
    );
    return answers.filter((answer) => answer !== undefined);
  }

  async stop(): Promise<void> {
    this.state = 'stopping';
    this.cancelTimers();
    for (const handle of this.homeless.splice(0)) handle.close();
    for (const [one, role] of this.roles) {
      if (role === 'successor' || one.bootedAt === undefined) one.kill();
      else void this.retire(one, false, this.setup.config.server.shutdown_timeout);
    }
    await Promise.all([...this.roles.keys()].map(({ ended }) => ended));
  }

  kill(): void {
    for (const one of this.roles.keys()) one.kill();
  }

  private withRole(role: Role): ServingProcess[] {
    return [...this.roles].flatMap(([one, its]) => (its === role ? [one] : []));
  }

  private inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.queue.then(work);
    this.queue = result.catch(() => {});
    return result;
  }

  private later(delayMs: number, work: () => void): void {
    const timer = setTimeout(() => {
      this.timers.delete(timer);
      work();
    }, delayMs);
    this.timers.add(timer);
  }

  private cancelTimers(): void {
    for (const timer of this.timers) clearTimeout(timer);
    this.timers.clear();
  }

  private spawn(
    { release, account, sequencer, certificates, operations }: Setup,
    role: Role,
    patient: boolean,
  ): ServingProcess {
    if (this.state === 'stopping') throw new UserError('The server is stopping.');
    const { config, cwd } = release();
    const fds = this.listeners.map(({ fd }) => fd);
    const tls = certificates && { state: certificates.state, port: this.listeners[0]?.port };
    const start = {
      type: 'start',
      config,
      account,
      patient,
      bus: sequencer?.origin,
      listeners: fds.length,
      tls,
      operations,
    } as const;
    const one = new ServingProcess(start, fds, cwd, this.onMessage, sequencer);
    this.roles.set(one, role);
    void one.ended.then((ending) => this.onEnded(one, ending));
    return one;
  }

  private async bootSuccessors(
    setup: Setup,
    count: number,
  ): Promise<{ successors: ServingProcess[]; summary: object }> {
    const successors = Array.from({ length: count }, () => this.spawn(setup, 'successor', false));
    let timer: NodeJS.Timeout | undefined;
    const tooSlow = new Promise<never>((_, reject) => {
      timer = setTimeout(
        () => reject(new UserError(`A worker had not booted after ${BOOT_TIMEOUT_MS / 1000} s.`)),
        BOOT_TIMEOUT_MS,
      );
    });
    try {
      const [summary = {}] = await Promise.race([Promise.all(successors.map(({ booted }) => booted)), tooSlow]);
      if (this.state === 'stopping' || !successors.every((one) => this.roles.has(one))) {
        throw new UserError('A new serving process ended before it could take over.');
      }
      return { successors, summary };
    } catch (error) {
      for (const one of successors) one.kill();
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }

  private async swap(old: ServingProcess[], successors: ServingProcess[], drainTimeoutMs: number): Promise<void> {
    for (const one of successors) this.admit(one);
    const retired = old.map((one) => this.retire(one, true, drainTimeoutMs));
    for (const one of this.withRole('retiree').slice(0, -MAX_RETIREES * this.setup.config.server.processes)) {
      this.setup.log.warn({ serving: one.pid }, 'Too many old processes are still draining. The oldest was cut off.');
      one.kill();
    }
    await Promise.all(retired);
  }

  private admit(one: ServingProcess): void {
    this.roles.set(one, 'member');
    one.send({ type: 'accept' });
    for (const handle of this.homeless.splice(0)) one.send({ type: 'connection' }, handle);
  }

  private retire(one: ServingProcess, handOver: boolean, timeoutMs: number): Promise<void> {
    this.roles.set(one, 'retiree');
    const timer = setTimeout(() => {
      this.setup.log.warn(
        { serving: one.pid },
        'Requests were still running at server.shutdown_timeout, and were cut off.',
      );
      one.kill();
    }, timeoutMs);
    void one.ended.then(() => clearTimeout(timer));
    return one.ask({ type: 'drain', handOver }, 'draining');
  }

  private replace(one: ServingProcess, reason: string, urgent: boolean): void {
    const isMember = (): boolean => this.state === 'serving' && this.roles.get(one) === 'member';
    const retry = (): void => {
      if (isMember()) this.later(RETRY_REPLACEMENT_MS, () => this.replace(one, reason, urgent));
    };
    this.inTurn(async () => {
      if (!isMember()) return;
      const { config, log } = this.setup;
      if (!urgent && this.withRole('retiree').length >= FEW_RETIREES * config.server.processes) return retry();
      log.warn({ serving: one.pid }, `Replacing a serving process: ${reason}.`);
      this.setup.monitor?.count(['process_replacements', '', 1]);
      const { successors } = await this.bootSuccessors(this.setup, 1);
      // Nobody asked for this, so its requests get all the time that they would have had.
      if (isMember())
        await this.swap([one], successors, Math.max(config.server.shutdown_timeout, config.server.request_timeout));
      else successors[0]?.kill();
    }).catch((error) => {
      if (isMember()) this.setup.log.error(`The replacement failed, and will be tried again: ${errorMessage(error)}`);
      retry();
    });
  }

  private onEnded(one: ServingProcess, { how, expected, running }: Ending): void {
    const role = this.roles.get(one);
    this.roles.delete(one);
    this.setup.monitor?.onEnded(one, expected ? undefined : how, running);
    // Whoever waits for these to boot reports their end.
    if ((this.state === 'starting' && one.bootedAt === undefined) || role === 'successor') return;
    const replacing = role === 'member' && this.state !== 'stopping';
    const delay = replacing ? this.backoff.next(performance.now() - (one.bootedAt ?? performance.now())) : 0;
    if (!expected) {
      const next = replacing ? ` Starting another${delay > 0 ? ` in ${delay / 1000} s` : ''}.` : '';
      this.setup.log.error({ serving: one.pid, running }, `A serving process died with ${how}.${next}`);
    }
    if (replacing) this.later(delay, () => this.respawn());
  }

  /** With nobody else serving, it accepts at once: its requests wait for the workers, and the rest is answered. */
  private respawn(): void {
    const alone = this.withRole('member').length === 0;
    const one = this.spawn(this.setup, 'member', true);
    if (alone) this.admit(one);
    one.booted.then(
      () => this.roles.get(one) === 'member' && this.admit(one),
      (error) => this.state === 'serving' && this.setup.log.error(errorMessage(error)),
    );
  }

  private readonly onMessage: MessageListener = (from, message, handle) => {
    if (message.type === 'replace-me') {
      this.replace(from, message.reason, message.urgent);
    } else if (message.type === 'reset') {
      void this.restart().then(() => from.send({ type: 'reset-done', ticket: message.ticket }));
    } else if (message.type === 'relay') {
      const { ticket, command } = message;
      void this.relay(command, from).then((outcomes) => from.send({ type: 'relayed', ticket, outcomes }));
    } else if (message.type === 'report') {
      this.setup.monitor?.absorb(from, message.report, this.roles.get(from));
    } else if (message.type === 'spent') {
      for (const one of this.withRole('member')) if (one !== from) one.send(message);
    } else if (handle) {
      const members = this.withRole('member');
      const member = members[this.turn++ % members.length];
      if (member) member.send({ type: 'connection' }, handle);
      else if (this.state === 'stopping') handle.close();
      else this.homeless.push(handle);
    }
  };
}
