import { Worker } from 'node:worker_threads';
import { describeError, errorMessage } from '../../base/errors.js';
import { failureReply, type HostReply } from '../../engine/host-calls.js';
import type { IdRange } from './objects.js';
import type { Call, Runner } from './runner.js';

export type ToThread =
  | { type: 'call'; name: string; thread: number; args: ArrayBuffer }
  | { type: 'release'; thread: number; id: number }
  | { type: 'end-script'; thread: number }
  | { type: 'stop' };

export type FromThread =
  | { type: 'ready' }
  /** `held` counts the objects that the calling PHP thread has here now. */
  | { type: 'reply'; outcome: number; bytes: ArrayBuffer; held: number; ids: IdRange }
  | { type: 'error'; text: string };

interface Task {
  message: ToThread & { type: 'call' };
  resolve(reply: HostReply): void;
  /** Set once its script has ended. */
  killer?: NodeJS.Timeout;
}

interface Lane {
  worker: Worker;
  ready: boolean;
  task: Task | undefined;
  /** By PHP thread: how many of this lane's objects it holds. All its calls come here while it holds any. */
  held: Map<number, number>;
  /** Of all the objects that it has had. */
  ids?: IdRange;
  ended: Promise<string>;
}

/** How long a call that nobody waits for may keep its thread. */
const ABANDONED_MS = 1000;

/** Runs an extension in worker threads, one call at a time in each. They start as calls wait, up to `limit`. */
export class ThreadRunner implements Runner {
  private readonly lanes = new Set<Lane>();
  /** No longer than there are PHP threads. */
  private queue: Task[] = [];

  constructor(
    private readonly file: string,
    private readonly limit: number,
    private readonly onError: (text: string) => void,
  ) {}

  start(): Promise<void> {
    return new Promise((resolve, reject) => void this.addLane(resolve).ended.then((why) => reject(new Error(why))));
  }

  call({ name, args, thread }: Call): Promise<HostReply> {
    this.abandon(thread);
    return new Promise((resolve) => {
      this.queue.push({ message: { type: 'call', name, thread, args: new Uint8Array(args).buffer }, resolve });
      this.dispatch();
    });
  }

  release(thread: number, id: number): void {
    const lane = this.homeOf(thread);
    // One that was lost with an earlier lane does not count here.
    if (!lane?.ids || id < lane.ids.first || id > lane.ids.last) return;
    const others = (lane.held.get(thread) ?? 1) - 1;
    if (others > 0) lane.held.set(thread, others);
    else lane.held.delete(thread);
    lane.worker.postMessage({ type: 'release', thread, id } satisfies ToThread);
  }

  endScript(thread: number): void {
    this.abandon(thread);
    for (const { held, task, worker } of this.lanes) {
      if (held.delete(thread) || task?.message.thread === thread)
        worker.postMessage({ type: 'end-script', thread } satisfies ToThread);
    }
  }

  async stop(): Promise<void> {
    const lanes = [...this.lanes];
    this.lanes.clear();
    for (const { worker } of lanes) worker.postMessage({ type: 'stop' } satisfies ToThread);
    await Promise.all(lanes.map(({ ended }) => ended));
  }

  private homeOf(thread: number): Lane | undefined {
    for (const lane of this.lanes) if (lane.held.has(thread)) return lane;
    return undefined;
  }

  /** A loop that never ends would keep its thread for good. */
  private abandon(thread: number): void {
    this.queue = this.queue.filter(({ message }) => message.thread !== thread);
    for (const { task, worker } of this.lanes) {
      if (task?.message.thread === thread) task.killer ??= setTimeout(() => void worker.terminate(), ABANDONED_MS);
    }
  }

  private dispatch(): void {
    const isFree = (lane: Lane): boolean => lane.ready && !lane.task;
    this.queue = this.queue.filter((task) => {
      const lane = this.homeOf(task.message.thread) ?? [...this.lanes].find(isFree);
      if (!lane || !isFree(lane)) return true;
      lane.task = task;
      lane.worker.postMessage(task.message, [task.message.args]);
      return false;
    });
    const homeless = this.queue.filter(({ message }) => !this.homeOf(message.thread)).length;
    const starting = [...this.lanes].filter(({ ready }) => !ready).length;
    if (homeless > starting && this.lanes.size < this.limit) this.addLane();
  }

  private addLane(onReady?: () => void): Lane {
    // Some of this process's own flags are refused for a thread.
    const worker = new Worker(new URL('./thread-main.js', import.meta.url), { workerData: this.file, execArgv: [] });
    let failure: unknown;
    const ended = new Promise<string>((resolve) =>
      worker.on('exit', (code) => resolve(failure ? errorMessage(failure) : `it exited with code ${code}`)),
    );
    const lane: Lane = { worker, ready: false, task: undefined, held: new Map(), ended };
    this.lanes.add(lane);
    worker.on('error', (error) => {
      failure = error;
      if (lane.ready || !onReady) this.onError(describeError(error));
    });
    worker.on('message', (message: FromThread) => {
      if (message.type === 'error') return this.onError(message.text);
      if (message.type === 'reply') this.onReply(lane, message);
      lane.ready = true;
      onReady?.();
      this.dispatch();
    });
    void ended.then((why) => this.onEnded(lane, why));
    return lane;
  }

  private onReply(lane: Lane, { outcome, bytes, held, ids }: FromThread & { type: 'reply' }): void {
    const { task } = lane;
    if (!task) return;
    lane.task = undefined;
    lane.ids = ids;
    clearTimeout(task.killer);
    if (held > 0 && !task.killer) lane.held.set(task.message.thread, held);
    task.resolve({ outcome, bytes: Buffer.from(bytes) });
  }

  private onEnded(lane: Lane, why: string): void {
    if (!this.lanes.delete(lane)) return;
    clearTimeout(lane.task?.killer);
    if (lane.task?.killer) this.onError(`A thread was ended: ${lane.task.message.name}() went on after its request.`);
    // One that cannot start takes a call with it, or threads would be started without end.
    const lost = lane.ready ? lane.task : this.queue.shift();
    lost?.resolve(failureReply(new Error(`the extension's thread has ended: ${why}`)));
    this.dispatch();
  }
}
