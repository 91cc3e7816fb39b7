import { errorMessage, UserError } from '../../base/errors.js';
import type { SocketHandle } from '../../http/connections/socket-handles.js';
import { CrashBackoff } from './crash-backoff.js';
import type { Ending, Role } from './part.js';
import { type Launch, type MessageListener, ServingProcess } from './serving-process.js';
import type { Setup } from './setup.js';

const BOOT_TIMEOUT_MS = 120_000;
const RETRY_REPLACEMENT_MS = 5000;
/** For each of server.processes. Past the first, a replacement that can wait does. Past the second, the oldest is killed. */
const FEW_RETIREES = 4;
const MAX_RETIREES = 16;

/** The serving processes: starting them, replacing them without a gap, and stopping them. */
export class Fleet {
  private readonly all = new Set<ServingProcess>();
  private readonly backoff = new CrashBackoff();
  private readonly timers = new Set<NodeJS.Timeout>();
  /** Connections that were handed over while no member could take them. */
  private readonly unassigned: SocketHandle[] = [];
  private turn = 0;
  /** Replacements run one after another. */
  private queue: Promise<unknown> = Promise.resolve();
  private state: 'starting' | 'serving' | 'stopping' = 'starting';

  constructor(
    private setup: Setup,
    private readonly launch: Omit<Launch, 'retriesBoot'>,
  ) {}

  get pids(): number[] {
    return [...this.all].flatMap(({ pid }) => pid ?? []);
  }

  /** Resolves, to what the processes run, when all have booted. Connections are accepted even before that. */
  start(): Promise<object> {
    return this.serially(async () => {
      const { config } = this.setup;
      const members = Array.from({ length: config.server.processes }, () =>
        this.spawn(this.setup, 'member', config.isWatching),
      );
      for (const member of members) member.send({ type: 'accept' });
      const [summary = {}] = await Promise.all(members.map(({ booted }) => booted));
      if (this.state === 'starting') this.state = 'serving';
      return summary;
    });
  }

  /** If this rejects, the old processes are still serving. */
  reload(setup: Setup): Promise<object> {
    return this.serially(async () => {
      const { successors, summary } = await this.bootSuccessors(setup, setup.config.server.processes);
      this.setup = setup;
      this.cancelTimers();
      await this.swap(this.withRole('member'), successors, setup.config.server.shutdown_timeout);
      return summary;
    });
  }

  hold(): void {
    for (const one of this.all) one.send({ type: 'hold' });
  }

  /** Resolves when every process will run fresh code for its next request. */
  async restart(keepDependencies = false): Promise<void> {
    await Promise.all([...this.all].map((one) => one.confirm({ type: 'restart', keepDependencies }, 'restarted')));
  }

  /** The faults of each that serves, or soon will, and answers in time. */
  async awaitBoot(timeoutMs: number): Promise<string[][]> {
    const asked = this.withRole('member', 'successor');
    const all = await Promise.all(asked.map((one) => one.ask((ticket) => ({ type: 'await-boot', ticket }), timeoutMs)));
    return all.filter((faults) => faults !== undefined) as string[][];
  }

  async stop(): Promise<void> {
    this.state = 'stopping';
    this.cancelTimers();
    for (const handle of this.unassigned.splice(0)) handle.close();
    for (const one of this.all) {
      if (one.role === 'successor' || one.bootedAt === undefined) one.kill();
      else void this.retire(one, false, this.setup.config.server.shutdown_timeout);
    }
    await Promise.all([...this.all].map(({ ended }) => ended));
  }

  kill(): void {
    for (const one of this.all) one.kill();
  }

  withRole(...roles: Role[]): ServingProcess[] {
    return roles.flatMap((role) => [...this.all].filter((one) => one.role === role));
  }

  private serially<T>(work: () => Promise<T>): Promise<T> {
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

  private spawn(setup: Setup, role: Role, retriesBoot: boolean): ServingProcess {
    if (this.state === 'stopping') throw new UserError('The server is stopping.');
    const one = new ServingProcess(setup, { ...this.launch, retriesBoot }, role, this.onMessage);
    this.all.add(one);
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
      if (this.state === 'stopping' || !successors.every((one) => this.all.has(one))) {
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
    one.role = 'member';
    one.send({ type: 'accept' });
    for (const handle of this.unassigned.splice(0)) one.send({ type: 'connection' }, handle);
  }

  private retire(one: ServingProcess, handOver: boolean, timeoutMs: number): Promise<void> {
    one.role = 'retiree';
    const timer = setTimeout(() => {
      this.setup.log.warn(
        { serving: one.pid },
        'Requests were still running at server.shutdown_timeout, and were cut off.',
      );
      one.kill();
    }, timeoutMs);
    void one.ended.then(() => clearTimeout(timer));
    return one.confirm({ type: 'drain', handOver }, 'draining');
  }

  private replace(one: ServingProcess, reason: string, urgent: boolean): void {
    const isMember = (): boolean => this.state === 'serving' && one.role === 'member';
    const retry = (): void => {
      if (isMember()) this.later(RETRY_REPLACEMENT_MS, () => this.replace(one, reason, urgent));
    };
    this.serially(async () => {
      if (!isMember()) return;
      const { config, log } = this.setup;
      if (!urgent && this.withRole('retiree').length >= FEW_RETIREES * config.server.processes) return retry();
      log.warn({ serving: one.pid }, `Replacing a serving process: ${reason}.`);
      for (const part of this.setup.parts.values()) part.onEvent?.('replacing');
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
    const { role } = one;
    one.role = undefined;
    this.all.delete(one);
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
      () => one.role === 'member' && this.admit(one),
      (error) => this.state === 'serving' && this.setup.log.error(errorMessage(error)),
    );
  }

  private readonly onMessage: MessageListener = (from, message, handle) => {
    if (message.type === 'replace-me') {
      this.replace(from, message.reason, message.urgent);
    } else if (message.type === 'reset') {
      void this.restart().then(() => from.send({ type: 'reset-done', ticket: message.ticket }));
    } else if (handle) {
      const members = this.withRole('member');
      const member = members[this.turn++ % members.length];
      if (member) member.send({ type: 'connection' }, handle);
      else if (this.state === 'stopping') handle.close();
      else this.unassigned.push(handle);
    }
  };
}
