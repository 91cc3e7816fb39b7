// A worker's thread that calls an extension is parked until the function returns. If that function waits for a worker
// whose threads are all parked in the same way, nothing can ever move.
import { AsyncLocalStorage } from 'node:async_hooks';
import type { HostCall, HostReply } from '../../engine/host-calls.js';
import type { Pool } from '../../engine/pool.js';

/** A message or a request on its way through a worker. */
export interface WorkerJob {
  pool: Pool;
  /** Undefined until it has been queued. */
  job(): number | undefined;
  fail(error: Error): void;
}

interface Parked {
  call: HostCall & { pool: Pool };
  /** What was sent during the call, and since when. Whether it is awaited cannot be seen. */
  workerJobs: Map<WorkerJob, number>;
}

/** A function that sends without waiting has returned by then. */
const SUSPECT_AFTER_MS = 500;
const CHECK_EVERY_MS = 100;

export class Deadlocks {
  private readonly current = new AsyncLocalStorage<Parked | undefined>();
  /** By PHP thread. */
  private readonly parked = new Map<number, Parked>();
  private timer: NodeJS.Timeout | undefined;
  private isTracking = false;

  /** Runs a call. Only one from an extension's worker can be part of a circle. */
  during(
    call: HostCall,
    isFromWorker: boolean,
    run: () => HostReply | Promise<HostReply>,
  ): HostReply | Promise<HostReply> {
    // Tracking slows every promise down on Node 20, so it starts late. From then on a context may linger in the engine.
    if (!isFromWorker || !call.pool) return this.isTracking ? this.current.run(undefined, run) : run();
    this.isTracking = true;
    const parked: Parked = { call: { ...call, pool: call.pool }, workerJobs: new Map() };
    const reply = this.current.run(parked, run);
    if (!(reply instanceof Promise)) return reply;
    this.parked.set(call.thread, parked);
    this.timer ??= setInterval(() => this.check(), CHECK_EVERY_MS).unref();
    return reply.finally(() => this.parked.get(call.thread) === parked && this.parked.delete(call.thread));
  }

  /** Returns what to call when the errand is over. */
  track(workerJob: WorkerJob): () => void {
    const workerJobs = this.current.getStore()?.workerJobs.set(workerJob, performance.now());
    return () => workerJobs?.delete(workerJob);
  }

  endScript(thread: number): void {
    this.parked.delete(thread);
  }

  private check(): void {
    if (this.parked.size === 0) {
      clearInterval(this.timer);
      this.timer = undefined;
    }
    const waits = this.endlessWaits();
    for (const [parked, workerJobs] of waits) {
      for (const [workerJob, awaited] of workerJobs) {
        // Failing the errands that wait for a thread, and close a circle, frees all the others.
        if (this.runnerOf(workerJob) || !leadsTo(awaited, parked, waits)) continue;
        workerJob.fail(
          new Error(
            `Deadlock: ${parked.call.name}(), called by the worker ${parked.call.pool.name}, waits for the worker ` +
              `${workerJob.pool.name}, whose threads all wait in turn. Send without awaiting, or use another worker.`,
          ),
        );
      }
    }
  }

  /** Starts from all that are parked, and leaves out those that may yet go on, until only the stuck ones are left. */
  private endlessWaits(): Map<Parked, Map<WorkerJob, Parked[]>> {
    const suspectBefore = performance.now() - SUSPECT_AFTER_MS;
    for (let stuck = [...this.parked.values()]; ; ) {
      const waits = new Map<Parked, Map<WorkerJob, Parked[]>>();
      for (const parked of stuck) {
        const workerJobs = [...parked.workerJobs]
          .filter(([, since]) => since < suspectBefore)
          .map(([workerJob]) => [workerJob, this.blockersOf(workerJob, stuck)] as const)
          .filter(([, blockers]) => blockers.length > 0);
        if (workerJobs.length > 0) waits.set(parked, new Map(workerJobs));
      }
      if (waits.size === stuck.length) return waits;
      stuck = [...waits.keys()];
    }
  }

  private runnerOf(workerJob: WorkerJob): Parked | undefined {
    return [...this.parked.values()].find(({ call }) => call.job === workerJob.job());
  }

  /** Empty unless the errand cannot end before one of `stuck` does. */
  private blockersOf(workerJob: WorkerJob, stuck: Parked[]): Parked[] {
    const runner = this.runnerOf(workerJob);
    if (runner) return stuck.includes(runner) ? [runner] : [];
    const { pool } = workerJob;
    const threads = stuck.filter(({ call }) => call.pool === pool);
    // Until a first thread has booted, no other tries.
    return threads.length >= pool.size.max || pool.booted === 0 ? threads : [];
  }
}

function leadsTo(from: Parked[], goal: Parked, waits: Map<Parked, Map<WorkerJob, Parked[]>>): boolean {
  const reached = new Set(from);
  for (const one of reached) for (const next of [...(waits.get(one)?.values() ?? [])].flat()) reached.add(next);
  return reached.has(goal);
}
