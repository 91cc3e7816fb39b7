import { describeError, errorMessage, UserError } from '../../base/errors.js';
import { cpuCount } from '../../base/machine.js';
import { failureReply, type Host, type HostCall, type HostReply } from '../../engine/host-calls.js';
import { unpack } from '../../engine/unpack.js';
import { Deadlocks } from './deadlocks.js';
import type { Declared } from './declaration.js';
import { manifestOf } from './manifest.js';
import { OwnedWorker, type Platform } from './owned-worker.js';
import { callablesOf, LocalRunner, type Runner } from './runner.js';
import { ThreadRunner } from './threads.js';

export interface ExtensionsOptions extends Platform {
  /** For an error that no PHP code can be given. */
  report(extension: string, text: string): void;
}

/** The TypeScript extensions of one process, from their start to their stop. */
export class Extensions implements Host {
  private readonly runners = new Map<Declared, Runner>();
  private readonly byName = new Map<string, Declared>();
  private readonly workers: OwnedWorker[] = [];
  private readonly owners = new Map<OwnedWorker, Declared>();
  private readonly starts = new Map<Declared, Promise<void>>();
  private readonly deadlocks = new Deadlocks();
  private readonly started: Declared[] = [];
  private starting: Promise<void> | undefined;
  private isReady = false;

  constructor(
    private readonly declared: Declared[],
    private readonly options: ExtensionsOptions,
  ) {
    for (const one of declared) {
      this.runners.set(one, this.runnerFor(one));
      for (const { fullName } of callablesOf(one)) this.byName.set(fullName, one);
      for (const { name } of one.classes) this.byName.set(`${name}::__destruct`, one);
    }
  }

  get manifest(): Buffer {
    return manifestOf(this.declared);
  }

  /** Runs the start hooks, and then boots the workers. Rejects with a UserError. */
  async start(): Promise<void> {
    await this.runHooks();
    await Promise.all(this.workers.map(async (worker) => (await worker.open()).started));
  }

  call(call: HostCall): HostReply | Promise<HostReply> {
    const target = this.byName.get(call.name);
    const runner = target && this.runners.get(target);
    if (!runner) return failureReply(new Error('it works only with ephpm serve, or its extension no longer has it'));
    const caller = call.pool && this.workers.find(({ pool }) => pool === call.pool);
    if (this.isReady || (caller && this.mayCallEarly(caller, target)))
      return this.deadlocks.during(call, caller !== undefined, () => runner.call(call));
    const kept = { ...call, args: Buffer.from(call.args) };
    // An earlier start hook may be waiting for that worker, so the extension starts out of turn.
    return (caller ? this.startOne(target) : this.runHooks()).then(() => this.call(kept), failureReply);
  }

  notice({ name, args, thread }: HostCall): void {
    if (name === '!script-ended') {
      this.deadlocks.endScript(thread);
      for (const runner of this.runners.values()) runner.endScript(thread);
    } else {
      const target = this.byName.get(name);
      if (target) this.runners.get(target)?.release(thread, (unpack(args) as [number])[0]);
    }
  }

  /** Call it once no request can call any more. */
  async stop(): Promise<void> {
    const { workers } = this;
    await this.starting?.catch(() => {});
    await Promise.allSettled(this.starts.values());
    // Not what is sent from now on, because only a stop hook can end a source of messages.
    await Promise.all(workers.map((worker) => worker.settled()));
    const started = this.started.splice(0).reverse();
    const owners = started.filter((one) => one.workers.length > 0);
    await this.stopEach(owners);
    while (!workers.every(({ isIdle }) => isIdle)) await Promise.all(workers.map((worker) => worker.settled()));
    await Promise.all(workers.map((worker) => worker.close()));
    await Promise.all(owners.map((one) => this.runners.get(one)?.releaseAll?.()));
    // These can be no source of messages, and the last messages may have needed them.
    await this.stopEach(started.filter((one) => !owners.includes(one)));
  }

  private async stopEach(all: Declared[]): Promise<void> {
    for (const one of all) {
      await this.runners
        .get(one)
        ?.stop()
        .catch((error) => this.options.report(one.name, describeError(error)));
    }
  }

  private runHooks(): Promise<void> {
    this.starting ??= (async () => {
      for (const one of this.declared) await this.startOne(one);
      this.isReady = true;
    })();
    return this.starting;
  }

  private startOne(one: Declared): Promise<void> {
    const start = async (): Promise<void> => {
      await this.runners
        .get(one)
        ?.start()
        .catch((error) => {
          throw new UserError(`${one.origin}: the extension failed to start: ${errorMessage(error)}`);
        });
      this.started.push(one);
    };
    const starting = this.starts.get(one) ?? start();
    this.starts.set(one, starting);
    return starting;
  }

  /** True once `target` has started, and while its start hook may be waiting for `caller`, even through other workers. */
  private mayCallEarly(caller: OwnedWorker, target: Declared): boolean {
    const mayWait = (worker: OwnedWorker): boolean =>
      this.owners.get(worker) === target && (worker === caller || !worker.isIdle);
    return this.started.includes(target) || this.workers.some(mayWait);
  }

  private runnerFor(declared: Declared): Runner {
    const { name, file, threads } = declared;
    const report = (text: string): void => this.options.report(name, text);
    if (threads > 0 && file) return new ThreadRunner(file, Number.isFinite(threads) ? threads : cpuCount(), report);
    const onError = (error: unknown): void => report(describeError(error));
    const workers = declared.workers.map((one) => {
      const worker = new OwnedWorker(`${name}:${one.name}`, one, this.options, this.deadlocks, onError);
      this.workers.push(worker);
      this.owners.set(worker, declared);
      return [one.name, worker.face];
    });
    return new LocalRunner(declared, { workers: Object.fromEntries(workers) }, onError);
  }
}
